"""Woodruff's interval for a quantile, which needs no density and allows ties.

The share of the values up to the estimate q is a mean, that of the indicator X ≤ q. If it is known to ±h, the
p-quantile lies between the sample's quantiles at p - h and p + h.
"""

from typing import NamedTuple

import numpy as np

from halfwidth.jit import Array, Floats, kernel

REVISION = 1
"""Of every interval and stop for a quantile. Stored results are keyed by it."""
ENOUGH_EXCURSIONS = 20
_FOR_MEDIAN = 2048  # evenly spaced values


class Indicators(NamedTuple):
    """The quantile may be lower than q if the share below q could reach p, and higher if that up to q could miss p."""

    below: Array
    up_to: Array
    """The very same array as `below`, unless values tie at q or it is the least or the greatest."""


def indicators(values: Floats, q: float) -> Indicators:
    below, up_to = (values < q).view(np.int8), (values <= q).view(np.int8)
    lower, not_higher = np.count_nonzero(below), np.count_nonzero(up_to)
    if not_higher - lower == 1 and lower > 0 and not_higher < values.size:
        return Indicators(up_to, up_to)
    return Indicators(below, up_to)


@kernel
def _excursions(values: Floats, median: float, q: float, side: float) -> int:
    """`side` is 1 for excursions upwards, and -1 for those downwards."""
    count, is_away = 0, False
    for value in values:
        if side * value >= side * q:
            if not is_away:
                count += 1
            is_away = True
        elif side * value <= side * median:
            is_away = False
        if count == ENOUGH_EXCURSIONS:
            break
    return count


def count_excursions(values: Floats, q: float) -> int:
    """How often the series reaches q, if it must return to its median in between. It stops counting at enough."""
    median = float(np.median(values[:: values.size // _FOR_MEDIAN | 1]))
    upwards = _excursions(values, median, q, 1.0) if q >= median else 0
    downwards = _excursions(values, median, q, -1.0) if q <= median else 0
    return max(upwards, downwards)
