"""An interval from a finished run."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from halfwidth.analysis.arguments import as_times, as_values, between, choice, whole
from halfwidth.analysis.choices import choose_estimator
from halfwidth.analysis.diagnosis import diagnose
from halfwidth.analysis.result import Interval
from halfwidth.errors import InputError
from halfwidth.estimators import transient
from halfwidth.estimators.base import Estimate, Estimator, standard_error
from halfwidth.estimators.series import Series, ratio_series
from halfwidth.jit import Array, Floats
from halfwidth.student import student

SHORTEST = 10


class Run(NamedTuple):
    """Values, and if they are time-weighted, the times between which they hold: one more than the values."""

    values: Floats
    edges: Floats | None = None

    def evenly(self, multiple: int = 1) -> Floats:
        """Averages over equal spans of time, about as many as the values. Their mean is the time average."""
        if self.edges is None:
            return self.values
        cells, elapsed = max(self.values.size // multiple, 1) * multiple, self.edges - self.edges[0]
        origin = self.values[np.argmax(np.diff(elapsed))]
        integral = np.append(0.0, np.cumsum((self.values - origin) * np.diff(elapsed)))
        return origin + np.diff(np.interp(np.linspace(0, elapsed[-1], cells + 1), elapsed, integral)) * (
            cells / elapsed[-1]
        )

    def after_rows(self, rows: int) -> "Run":
        return Run(self.values[rows:], None if self.edges is None else self.edges[rows:])

    def after_time(self, time: float) -> "Run":
        """The value in force at that time stays, for the rest of its span."""
        assert self.edges is not None
        rest = self.after_rows(max(int(np.searchsorted(self.edges, time, "right")) - 1, 0))
        assert rest.edges is not None
        return Run(rest.values, np.maximum(rest.edges, time))


def _timed(values: Floats, times: Any) -> Run:
    edges = as_times(times)
    if edges.size not in (values.size, values.size + 1):
        raise InputError(
            f"there are {values.size} values but {edges.size} times; give as many, or one more for the end"
        )
    if (falls := np.flatnonzero(np.diff(edges) < 0)).size:
        raise InputError(f"the time at index {falls[0] + 1} is earlier than the one before; is this several runs?")
    return Run(values[: edges.size - 1], edges)


def _without_warmup(run: Run, warmup: Any, estimator: Estimator, warnings: list[str]) -> Run:
    if warmup is None or isinstance(warmup, str):
        if warmup is None or choice("warmup", warmup, ("auto", "none")) == "none":
            return run
        cut = transient.warmup_for(estimator, run.evenly())
        if cut > 0.45 * run.values.size:
            warnings.append(
                "the warm-up takes half the run, the most that should be cut, so it may not be over; run longer"
            )
        if run.edges is None:
            return run.after_rows(cut)
        return run.after_time(run.edges[0] + (run.edges[-1] - run.edges[0]) * cut / run.values.size) if cut else run
    if run.edges is not None and isinstance(warmup, numbers.Real) and not isinstance(warmup, numbers.Integral):
        return run.after_time(between("a warm-up time", warmup, -math.inf))
    return run.after_rows(whole("warmup", warmup, 0))


def _refuse_short(run: Run, rows: int, dropped: int, needed: int, method: str) -> None:
    # Of ten rows with times, the last may only mark the end.
    fewest = SHORTEST - 1 if run.edges is not None and needed == SHORTEST else needed
    if run.values.size < fewest:
        left = f"{max(rows - dropped, 0)} values"
        if dropped:
            left += " after the warm-up"
        raise InputError(f"the series is too short: it has {left}, and {method} needs at least {needed}")
    if run.edges is not None and not run.edges[-1] > run.edges[0]:
        raise InputError("the series is too short: its times span no time at all")


def _regenerations(values: Floats, marks: Any, rows: int, dropped: int, warnings: list[str]) -> Array:
    if marks is not None:
        flags = as_values(marks, "the regeneration mark")
        if flags.size != rows or not np.isin(flags, (0, 1)).all():
            raise InputError(f"regenerations must be {rows} true or false marks, one for each value")
        starts = flags[dropped : dropped + values.size] > 0
    else:
        levels, counts = np.unique(values, return_counts=True)
        starts = values == levels[np.argmax(counts)]
        warnings.append(
            f"cycles were taken to start at each value {levels[np.argmax(counts)]:g}, the most frequent; "
            "that is valid only if the process then forgets its past"
        )
    if starts.sum() < 3:
        raise InputError("the series is too short: the regenerative method needs at least two complete cycles")
    return starts


def _estimate(series: Series, estimator: Estimator, warnings: list[str]) -> Estimate:
    if series.constant:
        warnings.append("the series is constant, so the interval has width 0; a rare change may not have happened yet")
        return Estimate(0.0)
    estimate = estimator.estimate_series(series)
    if estimate.variance <= 0:
        sign = "negative" if estimate.variance < 0 else "zero"
        warnings.append(f"the variance estimate is {sign}, as happens with periodic output, so the width is given as 0")
    return estimate


def _prepare(x: Any, times: Any, warmup: Any, estimator: Estimator, warnings: list[str]) -> tuple[Run, int, int]:
    """The run after its warm-up, the number of rows given, and the number dropped."""
    values = as_values(x)
    run = Run(values) if times is None else _timed(values, times)
    _refuse_short(run, values.size, 0, SHORTEST, "an interval")
    rest = _without_warmup(run, warmup, estimator, warnings)
    return rest, values.size, run.values.size - rest.values.size


def interval(
    x: Any,
    method: str | Estimator = "auto",
    batches: int | None = None,
    level: float = 0.95,
    times: Any = None,
    warmup: str | float | None = "none",
    *,
    power: float | None = None,
    regenerations: Any = None,
) -> Interval:
    """A confidence interval for the steady-state mean of one run, whose length was fixed beforehand.

    It is mean ± t·√(σ̂²/n), where the method gives the estimate σ̂² and the degrees of freedom of Student's t.

    x: a list, array or pandas object of numbers.
    method: "auto", which is overlapping batch means with allowances for slow components and skewness; the name of
        another built-in estimator; or an `Estimator` of your own.
    batches, power: the method's number of batches, or the power of n that sets its batches or window.
    times: x[i] holds from times[i] until times[i + 1]. Without one time more than values, the last only ends the run.
    warmup: "none", "auto", or an int of values to drop. With `times`, a float is the time at which to cut.
    regenerations: for the regenerative method, true where a cycle starts.

    Raises ValueError for bad input. Doubts about the result are in its `warnings`.

    >>> print(interval([i % 7 for i in range(1000)], method="batch-means", batches=20))
    2.997 ± 0.019 (95%, n = 1,000)
    """
    estimator = choose_estimator(method, batches, power)
    name, level, warnings = estimator.type_name(), between("level", level, 0, 1), list[str]()
    if regenerations is not None and not estimator.needs_regenerations:
        raise InputError(f"{name} takes no regenerations")
    run, rows, dropped = _prepare(x, times, warmup, estimator, warnings)
    _refuse_short(run, rows, dropped, max(SHORTEST, estimator.shortest()), name)
    if estimator.needs_regenerations:
        series = Series(run.values) if run.edges is None else ratio_series(run.values, np.diff(run.edges))
        series.regenerations = _regenerations(run.values, regenerations, rows, dropped, warnings)
    else:
        series = Series(run.evenly(estimator.batch_count()))
    if not series.constant:
        warnings += diagnose(run.values, series, dropped).values()
    estimate = _estimate(series, estimator, warnings)
    error = standard_error(series, estimate)
    return Interval(
        mean=series.mean,
        half_width=student(level, estimate.dof) * error,
        standard_error=error,
        n=rows - dropped,
        warmup=dropped,
        level=level,
        method=name,
        warnings=warnings,
    )
