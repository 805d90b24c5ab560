"""The default rule. Its checks are in `stopping/guarded.py`."""

import math
from collections.abc import Sequence

import numpy as np

from halfwidth.jit import Array
from halfwidth.settings import KeyFault
from halfwidth.stopping import critical_values, guarded
from halfwidth.stopping.path import Path
from halfwidth.stopping.rule import Forecast, Rule
from halfwidth.stopping.watcher import Goal, Status, Stop, Watcher


class _GuardedWatcher(Watcher):
    """Reads only the path's newest block, so its memory is bounded."""

    def __init__(self, goals: Sequence[Goal], path: Path) -> None:
        self._path, self._requests = path, []
        for target, u, _ in goals:
            assert u is not None
            epsilon = target.epsilon * (1 if target.relative else path.spacing)
            self._requests.append(guarded.Request(epsilon, target.relative, u))
        self._checks = guarded.Guarded(self._requests)

    @property
    def steps(self) -> Array:
        return self._checks.requests["steps"]

    def restart(self) -> None:
        self._checks.restart()

    def advance(self) -> bool:
        return self._checks.feed(np.asarray(self._path.newest.values, float))

    def stop(self, index: int) -> Stop:
        return Stop(float(self._checks.requests["mean"][index]) / self._path.spacing, self._requests[index].u)

    def steps_wanted(self) -> int:
        return self._checks.until_next_check()

    def status(self) -> Status:
        check, spacing, u = self._checks.latest, self._path.spacing, self._requests[0].u
        mean = self._checks.mean() / spacing
        if not check.n:
            return Status(mean, math.inf, u, overhead=guarded.EFFECTIVE_SIZE)
        if check.g2:
            overhead = guarded.EFFECTIVE_SIZE * check.n * check.g2 / check.variance
        else:
            overhead = guarded.SHORTEST_CONSTANT
        return Status(mean, check.standard_error / spacing, u, int(check.warmup), overhead + check.warmup)


class DefaultRule(Rule):
    """Overlapping batch means with guards against stopping early. It drops a start that is far from steady state."""

    type = "default"
    needs_budget = False

    def make_watcher(self, goals: Sequence[Goal], path: Path) -> Watcher:
        return _GuardedWatcher(goals, path)

    def critical_source(self) -> str:
        return "calibrated"

    def critical_value(self, level: float) -> float:
        if (u := critical_values.tabulated(self.type, guarded.BATCHES, level)) is None:
            raise KeyFault(f"the default rule takes levels from 0.5 to 0.999, not {level}", "level")
        return u

    def nanoseconds(self) -> float:
        return 3.0

    def work_forecast(self) -> Forecast:
        return Forecast(mean_time=1.05, seconds_per_run=4e-4)
