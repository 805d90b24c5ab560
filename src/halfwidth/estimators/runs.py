"""Several independent runs of one process, as the estimators see them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halfwidth.estimators.series import Series
from halfwidth.jit import Array


class Batches(NamedTuple):
    """What the batch means of one length say. The variance is in the square of the series' unit."""

    variance: float
    dof: float
    skewness: float
    """Of the whole mean."""


class Runs:
    """`whole` has the runs end to end, so its mean is the grand mean, in which each run counts by its length."""

    def __init__(self, parts: Sequence[Array]) -> None:
        self.parts = parts
        self.whole = Series(parts[0] if len(parts) == 1 else np.concatenate(parts))
        self._lengths = np.array([part.size for part in parts])

    def _batch_ends(self, batches: int) -> Array:
        """Each run gets its share of the batches, and at least one. No batch spans two runs."""
        counts = np.clip(np.round(batches * self._lengths / self.whole.n), 1, self._lengths).astype(int)
        starts = np.cumsum(self._lengths) - self._lengths
        ends = [
            start + length * np.arange(1, count + 1) // count
            for start, length, count in zip(starts, self._lengths, counts, strict=True)
        ]
        return np.concatenate([[0], *ends])

    def batch_means(self, batches: int) -> Batches:
        """Replicated batch means, from about this many batches in all. With 1, each run is a batch.

        Every batch is centred on the grand mean, so runs that disagree raise the estimate. For batch sums s that have
        the shares w of all n values, it is Σs²/(n·(1 - Σw²)). The degrees of freedom are Satterthwaite's, which for m
        equal batches are m - 1.
        """
        ends = self._batch_ends(batches)
        sums, shares = np.diff(self.whole.y[ends]), np.diff(ends) / self.whole.n
        squares = float(np.sum(sums**2))
        w2, w3 = float(np.sum(shares**2)), float(np.sum(shares**3))
        dof = (1 - w2) ** 2 / max(w2 - 2 * w3 + w2 * w2, (1 - w2) ** 2 / (sums.size - 1))
        skewness = float(np.sum(sums**3)) / squares**1.5 if squares > 0 else 0.0
        return Batches(squares / (self.whole.n * (1 - w2)), dof, skewness)
