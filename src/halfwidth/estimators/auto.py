"""The default estimator: overlapping batch means, with allowances for a slow component and for skewness.

Its constants were chosen on the tuning families of the test bed.
"""

import math
from typing import Annotated

from pydantic import Field

from halfwidth.estimators.base import Estimate, SeriesEstimator
from halfwidth.estimators.batches import overlapping, window_skewness, window_squares
from halfwidth.estimators.series import Series
from halfwidth.jit import Floats, kernel
from halfwidth.settings import Count

_SHORTEST = 10
# Few long batches have the least bias; more are taken only when each still holds 400 correlation times.
_FEW_BATCHES = 8
_MANY_BATCHES = 24
_SIZE_FOR_MANY = 10_000
_SHORT_PER_LONG = 8  # short batches in a long one
_RISE_WEIGHT = 0.7
_SKEWNESS_WEIGHT = 0.25
_FEWEST_DOF = 0.7  # for a mean that rests on one event


@kernel
def _windows(y: Floats, length: int) -> tuple[float, float]:
    return window_squares(y, y.size - 1, length), window_skewness(y, y.size - 1, length)


def _from_batches(series: Series, batches: int) -> tuple[Estimate, float]:
    """The estimate from overlapping batches of a `batches`-th of the run, and the skewness of the mean."""
    cells = series.outline.y.size - 1
    length = max(cells // batches, 1)
    squares, skewness = _windows(series.outline.y, length)
    return Estimate(squares * cells / series.n, 1.5 * (cells / length - 1)), skewness


def effective_size(series: Series) -> float:
    """n·Var(X)/σ²: how many independent values the run is worth."""
    estimate, _ = _from_batches(series, _FEW_BATCHES)
    return series.n * series.marginal_variance / estimate.variance if estimate.variance > 0 else math.inf


class Auto(SeriesEstimator):
    """Overlapping batch means, raised if it still climbs with the batches' length, and with fewer dof if skewed."""

    type = "auto"
    revision = 2
    study_settings = ()  # a study's `batches` is for the methods that cannot choose
    batches: Annotated[Count, Field(ge=2)] | None = Field(
        None, description="gives plain overlapping batch means with this many"
    )

    def estimate_series(self, series: Series) -> Estimate:
        if self.batches is not None:
            return overlapping(series, self.batches)
        batches = _FEW_BATCHES if min(effective_size(series), series.n) < _SIZE_FOR_MANY else _MANY_BATCHES
        long, _ = _from_batches(series, batches)
        short, skewness = _from_batches(series, _SHORT_PER_LONG * batches)
        variance = long.variance + _RISE_WEIGHT * max(long.variance - short.variance, 0)
        if abs(skewness) >= 1:
            return Estimate(variance, _FEWEST_DOF)
        dof = 1 / (1 / long.dof + _SKEWNESS_WEIGHT * abs(skewness) / (1 - skewness**2))
        return Estimate(variance, max(dof, _FEWEST_DOF))

    def shortest(self) -> int:
        return self.batches or _SHORTEST

    def batch_count(self) -> int:
        return self.batches or 1

    def nanoseconds(self) -> float:
        return 1.5
