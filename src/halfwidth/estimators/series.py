"""A path as the estimators see it."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from halfwidth.jit import Array, Floats, kernel


@kernel
def _level(x: Floats) -> tuple[float, float]:
    """The mean, summed as distances from one value so that a large offset costs no digits, and the largest distance."""
    origin, total, largest = x[x.size // 2], 0.0, 0.0
    for start in range(0, x.size, 1024):
        part = 0.0
        for value in x[start : start + 1024]:
            distance = value - origin
            part += distance
            largest = abs(distance) if abs(distance) > largest else largest
        total += part
    return origin + total / x.size, largest


@kernel
def _cumulate(x: Floats, mean: float, factor: float, y: Floats) -> float:
    """Fill y with running sums, less the drift that the mean's rounding leaves; return the sum of squares."""
    y[0] = total = squares = 0.0
    for i in range(x.size):
        value = (x[i] - mean) * factor
        total += value
        squares += value * value
        y[i + 1] = total
    if abs(total) > 1e-9 * math.sqrt(squares):
        drift = total / x.size
        for i in range(y.size):
            y[i] -= drift * i
    return squares


class Series:
    """Values less their mean, divided by a power of two `unit`, so that no offset or scale loses precision."""

    def __init__(self, values: Floats, regenerations: Array | None = None, mean: float | None = None) -> None:
        """With `mean`, the values are deviations from it."""
        self.n = values.size
        self.regenerations = regenerations
        self._values, self._offset = values, mean or 0.0
        self._centre, largest = _level(values)
        self.mean = self._centre if mean is None else mean
        self.constant = largest == 0
        self.unit = math.ldexp(0.5, max(math.frexp(largest)[1], -1000))
        self.cache: dict[object, Any] = {}
        """Work that several methods share."""

    def copy_of_values(self) -> Floats:
        return self._values + self._offset

    @cached_property
    def _sums(self) -> tuple[Floats, float]:
        y = np.empty(self.n + 1)
        return y, _cumulate(self._values, self._centre, 1 / self.unit, y)

    @property
    def y(self) -> Floats:
        """The running sums, from y[0] = 0."""
        y, _ = self._sums
        return y

    @property
    def marginal_variance(self) -> float:
        _, squares = self._sums
        return squares / self.n

    @cached_property
    def centred(self) -> Floats:
        return np.diff(self.y)

    def whole_batches(self, m: int) -> Floats:
        """y over m equal batches. The fewer than m values left over are the first, the furthest from steady state."""
        return self.y[self.n % m :]


def ratio_series(values: Floats, durations: Floats) -> Series:
    """A time average as a ratio of two averages over transitions, linearised by the delta method."""
    ratio = float(np.sum(values * durations) / np.sum(durations))
    return Series((values - ratio) * (durations / np.mean(durations)), mean=ratio)
