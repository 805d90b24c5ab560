"""A page of plots that show whether an interval from a user's data deserves trust."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from halfwidth.analysis.fixed_length import interval
from halfwidth.analysis.result import Interval
from halfwidth.analysis.run import SHORTEST, Run
from halfwidth.estimators.base import standard_error
from halfwidth.estimators.batches import overlapping
from halfwidth.estimators.series import Series
from halfwidth.files import write_text
from halfwidth.jit import Floats
from halfwidth.reporting import page, plots

MAX_PLOTS = 60
_POINTS = 500
_BLUE, _RED = plots.COLOURS[:2]


def _trace(axes: Any, values: Floats, places: Floats, found: Interval) -> None:
    """The range of each stretch, so that a long run's spikes stay visible."""
    starts = np.arange(0, values.size, -(-values.size // _POINTS))
    if starts.size == values.size:
        axes.step(places, values, where="post", color=_BLUE, linewidth=0.6)
    else:
        low, high = (reduce.reduceat(values, starts) for reduce in (np.minimum, np.maximum))
        axes.fill_between(places[starts], low, high, color=_BLUE, linewidth=0.3, step="post")
    axes.axhline(found.mean, color=_RED, linewidth=1)
    if found.warmup:
        axes.axvspan(places[0], places[found.warmup], color="0.5", alpha=0.3, linewidth=0)


def _running(axes: Any, even: Floats, places: Floats, level: float) -> None:
    ends = np.unique(np.linspace(max(SHORTEST, even.size / 25), even.size, 25).astype(int))
    found = [interval(even[:end], level=level) for end in ends if SHORTEST <= end <= even.size]
    x = np.interp(ends[: len(found)], [0, even.size], [places[0], places[-1]])
    axes.fill_between(
        x, [each.low for each in found], [each.high for each in found], color=_BLUE, alpha=0.25, linewidth=0
    )
    axes.plot(x, [each.mean for each in found], color=_BLUE)


def _batch_sizes(axes: Any, even: Floats, found: Interval) -> None:
    series = Series(even)
    counts = np.unique(np.geomspace(4, even.size, 30).round().astype(int))
    estimates = [overlapping(series, int(m)) for m in counts]
    errors = np.array([standard_error(series, estimate) for estimate in estimates])
    spread = 1.96 * errors / np.sqrt([2 * estimate.dof for estimate in estimates])
    axes.fill_between(even.size // counts, errors - spread, errors + spread, color=_BLUE, alpha=0.25, linewidth=0)
    axes.plot(even.size // counts, errors, color=_BLUE)
    axes.axhline(found.standard_error, color=_RED, linewidth=1)
    axes.set(title="standard error by batch size", xscale="log", xlabel="batch size", ylim=(0, None))


def _draw(found: Interval, values: Floats, times: Floats | None, figure: Any) -> None:
    trace, running, sizes = plots.panels(figure, 3, height=1.9)
    figure.set_figwidth(9)
    places, label = (np.arange(values.size, dtype=float), "row") if times is None else (times, "time")
    even = (Run(values) if times is None else Run(values[:-1], times)).after_rows(found.warmup).evenly()
    _trace(trace, values, places, found)
    _running(running, even, places[found.warmup :], found.level)
    _batch_sizes(sizes, even, found)
    trace.set(title="trace", xlabel=label)
    running.set(title="running interval", xlabel=label)


def write_page(path: Path, findings: list[tuple[str, Interval, Floats, Floats | None]], notes: list[str]) -> None:
    entries = [
        (name, found, page.embedded(plots.render(partial(_draw, found, x, times), "svg")[0]) if i < MAX_PLOTS else None)
        for i, (name, found, x, times) in enumerate(findings)
    ]
    write_text(path, page.render("analysis.html.j2", entries=entries, notes=notes, most=MAX_PLOTS))
