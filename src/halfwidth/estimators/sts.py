"""The three standardized time series statistics, on a path's integral y at equally spaced times.

Each gives g², the estimated variance of the average over m batches of k steps, with a step as the unit of time.
Calibration, the studies and users' data all call these.

Each g² is a sum of squares, so a check can give up once part of the sum rules out a stop. Where g² is at least
`enough`, a statistic may therefore return any value from `enough` up to g².
"""

import numpy as np

from halfwidth.jit import Array, Floats, inlined, kernel

BATCH_MEANS, AREA, MAXIMUM = range(3)
FAN = 8  # blocks of the search tree have FAN, FAN², ... steps
_LEVELS = 11
_ROUNDING = 1 + 1e-9  # so that giving up early never changes a decision


@inlined
def batch_means(y: Floats, m: int, k: int, enough: float) -> float:
    scale = m * (m - 1.0) * k * k
    expected, before, total = (y[np.uint64(m * k)] - y[0]) / m, y[0], 0.0
    for j in range(1, m + 1):
        after = y[np.uint64(j * k)]
        total, before = total + (after - before - expected) ** 2, after
        if total > enough * scale * _ROUNDING:
            return enough
    return total / scale


@inlined
def area(y: Floats, sums: Floats, m: int, k: int, enough: float) -> float:
    """`sums` is the running sum of y. The area under a bridge of k unit steps has variance k(k² - 1)/12."""
    scale, total = m * m * float(k * k) * (k * k - 1.0), 0.0
    for j in range(m):
        start, end = np.uint64(j * k), np.uint64((j + 1) * k)
        total += (sums[end] - sums[start] - k * y[start] - (k + 1) / 2 * (y[end] - y[start])) ** 2
        if total > enough * scale * (_ROUNDING / 12):
            return enough
    return 12 * total / scale


def bulge_room(steps: int) -> int:
    """The size of the array that `extend_bulges` needs for a path of this many steps."""
    return 2 * (steps // FAN) + 2


@inlined
def _node(level: int, block: int) -> int:
    """Levels are interleaved (every 2nd, 4th, ... place), so that the tree grows without moving."""
    return (2 * block + 1) << (level - 1)


@kernel
def extend_bulges(y: Floats, bulges: Floats, before: int, steps: int) -> None:
    """For each block newly complete, bound how far y rises above the block's chord."""
    for level in range(1, _LEVELS):
        width = 1 << (3 * level)
        part = width // FAN
        for block in range(before // width, steps // width):
            start = block * width
            slope = (y[start + width] - y[start]) / width
            top = left = 0.0
            for child in range(FAN):
                right = y[start + (child + 1) * part] - y[start] - slope * ((child + 1) * part)
                inside = bulges[_node(level - 1, block * FAN + child)] if level > 1 else 0.0
                top, left = max(top, max(left, right) + inside), right
            # The margin covers rounding, so that the bound never hides a point that a plain search would take.
            bulges[_node(level, block)] = top + 1e-12 * (abs(y[start]) + abs(y[start + width]) + top)


@inlined
def bridge(y: Floats, start: int, slope: float, i: int) -> float:
    return y[np.uint64(i)] - y[np.uint64(start)] - slope * (i - start)


@inlined
def peak(y: Floats, bulges: Floats, start: int, k: int, guess: int) -> int:
    """The highest inner point of the bridge over [start, start + k], skipping blocks whose bound is too low.

    The ends are left out: there the statistic is 0/0, and the bridge of a continuous path never peaks there.
    """
    end = start + k
    slope = (y[end] - y[start]) / k
    best = guess if start < guess < end else start + 1
    height = bridge(y, start, slope, best)
    top = 1
    while (FAN << (3 * top)) < k:
        top += 1
    i, level = start >> (3 * top) << (3 * top), top
    while i < end:
        following = i + (1 << (3 * level))
        # A block that passes the batch's end may be incomplete, and has no bound yet.
        if following > start and (
            following > end
            or max(bridge(y, start, slope, i), bridge(y, start, slope, following))
            + bulges[np.uint64(_node(level, i >> (3 * level)))]
            >= height
        ):
            if level > 1:
                level -= 1
                continue
            for point in range(max(i, start + 1), min(following, end)):
                value = bridge(y, start, slope, point)
                if value > height or (value == height and point < best):
                    best, height = point, value
        i = following
        while level < top and i & ((FAN << (3 * level)) - 1) == 0:
            level += 1
    return best


@inlined
def peak_term(y: Floats, start: int, k: int, at: int) -> float:
    """A batch's share of 3m²k·g²."""
    return bridge(y, start, (y[start + k] - y[start]) / k, at) ** 2 * k / (float(at - start) * (start + k - at))


@inlined
def maximum(y: Floats, bulges: Floats, m: int, k: int, peaks: Array, terms: Floats, enough: float) -> float:
    """`peaks` holds guesses, such as the last check's peaks."""
    scale = 3.0 * m * m * k
    total = 0.0
    for j in range(m):
        # The peak is at least as high as the guess, and γ(k - γ) is at most k²/4.
        start = j * k
        inside = start < peaks[j] < start + k
        height = bridge(y, start, (y[start + k] - y[start]) / k, peaks[j]) if inside else 0.0
        terms[j] = 4 * max(height, 0.0) ** 2 / k
        total += terms[j]
    for turn in range(m):
        if total >= enough * scale * _ROUNDING:
            return total / scale
        j = (k + turn) % m  # each check starts elsewhere, which keeps every guess fresh
        peaks[j] = peak(y, bulges, j * k, k, peaks[j])
        exact = peak_term(y, j * k, k, peaks[j])
        total, terms[j] = total + exact - terms[j], exact
    return terms[:m].sum() / scale


@kernel
def _once(statistic: int, y: Floats, bulges: Floats, m: int, k: int) -> float:
    if statistic == BATCH_MEANS:
        return batch_means(y, m, k, np.inf)
    if statistic == AREA:
        return area(y, np.cumsum(y), m, k, np.inf)
    extend_bulges(y, bulges, 0, m * k)
    return maximum(y, bulges, m, k, np.zeros(m, np.int64), np.empty(m), np.inf)


def variance_of_mean(statistic: int, y: Floats, m: int) -> float:
    """g² for a whole path, whose number of steps is a multiple of m."""
    bulges = np.empty(bulge_room(y.size) if statistic == MAXIMUM else 0)
    return _once(statistic, y, bulges, m, (y.size - 1) // m)
