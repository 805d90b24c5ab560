"""The size of a process's mean and variance, and its speed, for estimating work before a run."""

import time
from typing import NamedTuple

from halfwidth.estimators.batches import overlapping
from halfwidth.estimators.series import Series, ratio_series
from halfwidth.processes import paths
from halfwidth.processes.base import BuiltIn, Process
from halfwidth.processes.registry import PROCESSES

_VALUES = 200_000


class Scale(NamedTuple):
    mean: float
    variance_constant: float
    mean_error: float = 0.0
    nanoseconds_per_value: float | None = None
    values_per_time: float = 1.0


_measured: dict[str, Scale] = {}


def is_built_in(process: Process) -> bool:
    return type(process) in PROCESSES.values()


def _pilot(process: Process) -> Scale:
    # A stream of its own, the same for every seed: the pilot sizes the run, and never enters a result.
    blocks = paths.blocks(process, 0, paths.PILOT)
    next(blocks)
    began = time.perf_counter()
    values, _, durations = paths.take(blocks, _VALUES)
    nanoseconds = (time.perf_counter() - began) * 1e9 / _VALUES
    series = Series(values) if durations is None else ratio_series(values, durations)
    variance = overlapping(series, 30).variance * series.unit**2
    step = 1.0 if durations is None else float(durations.mean())
    return Scale(series.mean, variance * step, (variance / _VALUES) ** 0.5, nanoseconds, 1 / step)


def scale(process: Process) -> Scale:
    """Exact values where the process has them, and a short pilot run's for the rest."""
    mean, variance = process.steady_mean(), process.variance_constant()
    if mean is not None and variance is not None and is_built_in(process):
        return Scale(mean, variance)
    key = f"{type(process).__module__}.{process!r}"
    if key not in _measured:
        _measured[key] = _pilot(process)
    found = _measured[key] if mean is None else _measured[key]._replace(mean=mean, mean_error=0.0)
    return found if variance is None else found._replace(variance_constant=variance)


def nanoseconds(process: Process, spacing: float | None) -> float:
    """The cost of a lattice cell of this length, or without one, of a value."""
    if isinstance(process, BuiltIn):
        return process.nanoseconds(spacing or 1.0)
    found = scale(process)
    return 3 + (found.nanoseconds_per_value or 0.0) * (spacing * found.values_per_time if spacing else 1.0)
