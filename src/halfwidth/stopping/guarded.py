"""The default rule's checks: overlapping batch means on a geometric schedule, with guards against early stops.

Values are kept as 256 to 512 buckets whose size doubles, so memory is bounded, and every sum runs in the order of
the values, so chunking cannot matter. The guards fade as ε → 0, which leaves the limit theorem intact.
docs/methods.md gives the reason for each, and how the constants were chosen.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halfwidth.estimators.batches import window_squares
from halfwidth.jit import Array, Floats, inlined, kernel

BUCKETS = 512
CHECK_EVERY = 8  # buckets, so checks are 1.6% to 3.1% apart
FIRST_CHECK = 32
BATCHES = 64
EFFECTIVE_SIZE = 370.0
SHORTEST_CONSTANT = 30_000  # values to wait before believing that the output never varies
_ROUNDING = 1e-26  # a g² below this share of the variance is zero but for rounding

_STATE = np.dtype(
    [
        ("span", float),  # values in a bucket
        ("count", float),  # full buckets
        ("origin", float),  # the first value of the run, from which the buckets' means are measured
        ("unit", float),  # a power of two, in which they are measured
        ("filled", float),  # values in the open bucket
        ("first", float),  # the first of those
        ("total", float),  # the sum of their distances from it
        ("squares", float),
    ]
)


class Check(NamedTuple):
    """What a check sees. `margin` is g² with the guards applied: the rule compares u²·margin with ε²."""

    n: float
    warmup: float
    mean: float
    standard_error: float
    variance: float
    g2: float
    margin: float
    unit: float


_CHECK = np.dtype([(name, float) for name in Check._fields])
# `epsilon` is in the unit of the values, or a share of their mean. `steps` and `mean` are written at the stop.
_REQUEST = np.dtype([("epsilon", float), ("u", float), ("steps", int), ("mean", float), ("relative", bool)], align=True)


@inlined
def _centred_sums(means: Floats, start: int, count: int, y: Floats) -> float:
    """Running sums of the bucket means from `start` on, less their mean, which is returned."""
    mean = means[start] + (means[start:count] - means[start]).sum() / (count - start)
    y[0] = 0.0
    for i in range(count - start):
        y[i + 1] = y[i] + (means[start + i] - mean)
    return mean


@inlined
def _g2(y: Floats, n: int, batches: int) -> float:
    return window_squares(y, n, max((n + batches // 2) // batches, 1)) / n


@kernel
def _transient(means: Floats, count: int, y: Floats) -> int:
    """Buckets to drop: MSER's choice, but only if the run starts far from where it settles."""
    total = squares = 0.0
    cut, least, spread = 0, np.inf, 0.0
    for i in range(count - 1, -1, -1):
        value = means[i] - means[count - 1]
        total, squares = total + value, squares + value * value
        if 2 * i <= count:
            variance = (squares - total * total / (count - i)) / (count - i)
            if variance / (count - i) <= least:
                cut, least, spread = i, variance / (count - i), variance
    if cut == 0:
        return 0
    mean = _centred_sums(means, cut, count, y)
    excess = (means[:cut] - mean).sum()
    far = (means[0] - mean) ** 2 > 9 * spread and excess**2 > 16 * cut * (count - cut) * _g2(y, count - cut, BATCHES)
    return cut if far else 0


@inlined
def _margin(y: Floats, n: int, values: float, variance: float, g2: float) -> float:
    """g² with the guards applied, from the running sums of n buckets."""
    batch, second, third = max((n + BATCHES // 2) // BATCHES, 1), 0.0, 0.0
    for i in range(n - batch + 1):
        step = y[i + batch] - y[i]
        second, third = second + step * step, third + step * step * step
    skewness2 = (third / second) ** 2 / second * (n - batch + 1) * batch / n
    # Long batches that vary far more than short ones reveal a slow component.
    guarded, needed = g2 + max(_g2(y, n, 12) - 1.6 * g2, 0.0) / 2, EFFECTIVE_SIZE
    if values < 4096 and variance > 1.5 * values * g2:
        # Short batches overstate the error under negative correlation.
        longer, needed = _g2(y, n, BATCHES // 2), 0.6 * EFFECTIVE_SIZE
        if _ROUNDING * variance < longer < guarded:
            guarded = longer
    effective = variance / guarded
    # Skewness means that few events carry the mean. If they last, their length is uncertain too.
    few_events = skewness2 * (1 + 2.6 * max(1 - effective / values, 0.0))
    room = 1 - math.sqrt((needed / effective) ** 2 + few_events**2)
    reserve = 0.05 / (1 + effective / 1e5) + 0.1 * math.sqrt(skewness2)
    return guarded * (1 + reserve) / room if room > 0 else np.inf


@kernel
def _check(states: Array, means: Floats, within: Floats, y: Floats, checks: Array) -> None:
    """Fill the one record of `checks`. Variances are in the square of its unit."""
    state, seen = states[0], checks[0]
    size, count, unit = state.span, int(state.count), state.unit
    start = _transient(means, count, y)
    n = count - start
    mean = _centred_sums(means, start, count, y)
    variance = (within[start:count].sum() / size + ((means[start:count] - mean) ** 2).sum()) / n
    g2 = _g2(y, n, BATCHES)
    if g2 <= _ROUNDING * variance:
        g2 = 0.0  # an exact cycle that fits the batches says as little of rare changes as a constant does
    unvarying = 0.0 if count * size >= SHORTEST_CONSTANT else np.inf
    seen.margin = _margin(y, n, n * size, variance, g2) if g2 > 0 else unvarying
    seen.n, seen.warmup = count * size, start * size
    seen.mean, seen.standard_error = state.origin + mean * unit, math.sqrt(g2) * unit
    seen.variance, seen.g2, seen.unit = variance, g2, unit


@inlined
def _close_requests(requests: Array, checks: Array) -> int:
    """Close the requests that this check meets, and return how many remain open."""
    seen, remaining = checks[0], 0
    for i in range(requests.size):
        request = requests[i]
        tolerance = request.epsilon * (seen.mean if request.relative else 1.0) / (seen.unit or 1.0)
        if request.steps == 0 and request.u**2 * seen.margin < tolerance**2:
            request.steps, request.mean = int(seen.n), seen.mean
        if request.steps == 0:
            remaining += 1
    return remaining


@kernel
def _feed(values: Floats, states: Array, means: Floats, within: Floats, requests: Array, checks: Array) -> None:
    """Take values until every request is met."""
    state, y = states[0], np.empty(BUCKETS + 1)
    done = 0
    while done < values.size:
        size, count = state.span, int(state.count)
        if state.filled == 0:
            state.first, state.total, state.squares = values[done], 0.0, 0.0
            if count == 0:
                state.origin = values[done]
        first, total, squares = state.first, state.total, state.squares
        part = values[done : done + int(size - state.filled)]
        if state.unit == 0:
            # The first difference sets a power of two as the unit, so that cubes neither underflow nor overflow.
            for value in part:
                if value != state.origin:
                    state.unit = math.ldexp(0.5, max(math.frexp(value - state.origin)[1], -1000))
                    break
        factor = 1 / state.unit if state.unit else 0.0
        for value in part:
            step = (value - first) * factor
            total, squares = total + step, squares + step * step
        done += part.size
        state.filled, state.total, state.squares = state.filled + part.size, total, squares
        if state.filled < size:
            break
        means[count] = (first - state.origin) * factor + total / size
        within[count] = max(squares - total * total / size, 0.0)
        count += 1
        if count == BUCKETS:
            count = BUCKETS // 2
            for i in range(count):
                left, right = means[2 * i], means[2 * i + 1]
                within[i] = within[2 * i] + within[2 * i + 1] + size / 2 * (left - right) ** 2
                means[i] = (left + right) / 2
            state.span = 2 * size
        state.filled, state.count = 0.0, count
        if count >= FIRST_CHECK and count % CHECK_EVERY == 0:
            _check(states, means, within, y, checks)
            if _close_requests(requests, checks) == 0:
                break


class Request(NamedTuple):
    epsilon: float
    relative: bool
    u: float


class Guarded:
    """The default rule's memory and checks, for any number of requests on one series."""

    def __init__(self, requests: Sequence[Request]) -> None:
        self.requests = np.zeros(len(requests), _REQUEST)
        for name in Request._fields:
            self.requests[name] = [getattr(request, name) for request in requests]
        self._means, self._within = np.empty(BUCKETS), np.empty(BUCKETS)
        self.restart()

    def restart(self) -> None:
        self._states, self._checks = np.zeros(1, _STATE), np.zeros(1, _CHECK)
        self._states["span"] = 1
        self.requests["steps"] = 0

    def feed(self, values: Floats) -> bool:
        """True once every request is met."""
        _feed(values, self._states, self._means, self._within, self.requests, self._checks)
        return bool(self.requests["steps"].all())

    @property
    def latest(self) -> Check:
        """The last check; all zeros before the first."""
        return Check(*self._checks.item())

    def mean(self) -> float:
        """Of every value after the warm-up, including those since the last check."""
        state = self._states[0]
        size, filled, origin = state["span"], state["filled"], state["origin"]
        means = self._means[int(self.latest.warmup / size) : int(state["count"])]
        in_units = means.sum() * size + (state["total"] if filled else 0.0)
        deviations = in_units * state["unit"] + (state["first"] - origin) * filled
        return float(origin + deviations / (means.size * size + filled))

    def until_next_check(self) -> int:
        state = self._states[0]
        count = int(state["count"])
        next_count = max(count // CHECK_EVERY * CHECK_EVERY + CHECK_EVERY, FIRST_CHECK)
        return (next_count - count) * int(state["span"]) - int(state["filled"])


def limit_time(normals: Floats, threshold: float) -> float:
    """T for this statistic and schedule without the guards: n·threshold at the first check with g² below it."""
    never_met, done = Guarded([Request(0.0, False, 1.0)]), 0
    while done < normals.size:
        count = never_met.until_next_check()
        never_met.feed(normals[done : done + count])
        done += count
        if never_met.latest.standard_error**2 < threshold:
            return never_met.latest.n * threshold
    return math.nan
