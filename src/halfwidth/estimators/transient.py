"""Where a run's initial transient ends, and whether what is left still drifts."""

import math

import numpy as np

from halfwidth.estimators.batches import overlapping
from halfwidth.estimators.series import Series
from halfwidth.jit import Floats

REVISION = 1
"""Of `warmup`. Stored results with an automatic warm-up are keyed by it."""
_BATCH = 5


def warmup(values: Floats) -> int:
    """MSER-5: the cut, within the first half, that minimises the naive standard error of the rest. Linear time.

    Plain MSER would cut through any huge outlier, wherever it is. So the batch means are first clipped to a little
    more than the usual range of the second half: a transient stays outside it for long, and an outlier does not.
    """
    count = values.size // _BATCH
    if count < 8:
        return 0
    means = (values[: count * _BATCH] - values[-1]).reshape(count, _BATCH).mean(axis=1)
    late = means[count // 2 :]
    extreme = late.size // 200 + 1
    low, high = np.partition(late, [extreme, late.size - 1 - extreme])[[extreme, late.size - 1 - extreme]]
    clipped = np.clip((means - low) / (high - low), -0.5, 1.5) if high > low else np.sign(means - low)
    clipped -= clipped[count // 2 :].mean()
    kept = np.arange(count, 0, -1)
    sums, squares = np.cumsum(clipped[::-1])[::-1], np.cumsum((clipped * clipped)[::-1])[::-1]
    errors = (squares - sums * sums / kept) / kept / kept
    if not (cut := int(np.argmin(errors[: count // 2 + 1]))):
        return 0
    # MSER also trims a steady run that happens to start high or low, which only biases it.
    rest = Series(clipped[cut:])
    variance = overlapping(rest, min(10, rest.n)).variance * rest.unit**2 * (1 / cut + 1 / rest.n)
    return _BATCH * cut if (np.mean(clipped[:cut]) - rest.mean) ** 2 > 6 * variance else 0


def drifts(series: Series) -> bool:
    """Whether twenty batch means have a trend, or a first one far from the rest, well beyond chance."""
    m = min(20, series.n // 2)
    means = np.diff(series.whole_batches(m)[:: series.n // m])
    # The values left over from whole batches are the earliest, where a transient is, so they join the first batch.
    means[0] = series.y[series.n % m + series.n // m] * (series.n // m) / (series.n % m + series.n // m)
    x, centred = np.arange(m) - (m - 1) / 2, means - means.mean()
    slope = np.sum(x * centred) / np.sum(x * x)
    slope_error = math.sqrt(np.sum((centred - slope * x) ** 2) / (m - 2) / np.sum(x * x))
    # Differences far below the values' own spread are rounding, or the phase of an exact cycle.
    floor = math.sqrt(series.marginal_variance)
    trend = abs(slope) > 4 * slope_error and abs(slope) * m > floor
    return bool(trend or abs(means[0] - means[1:].mean()) > max(5 * means[1:].std(ddof=1), floor))
