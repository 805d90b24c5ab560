"""The default rule. Its formula is in `stopping/criterion.py`, and its schedule in `stopping/guarded.py`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from halfwidth.jit import Array
from halfwidth.settings import Count, KeyFault
from halfwidth.stopping import criterion, critical_values, guarded
from halfwidth.stopping.path import Path
from halfwidth.stopping.rule import Forecast, Rule
from halfwidth.stopping.watcher import Goal, Status, Stop, Watcher


class _GuardedWatcher(Watcher):
    """Reads only the path's newest block, so its memory is bounded."""

    def __init__(self, goals: Sequence[Goal], path: Path, min_values: int) -> None:
        self._path, self._min_values, self._requests = path, min_values, []
        for target, u, _ in goals:
            assert u is not None
            epsilon = target.epsilon * (1 if target.relative else path.spacing)
            self._requests.append(guarded.Request(epsilon, target.relative, u, min_values))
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
            return Status(mean, math.inf, u, shortest=self._min_values)
        if check.g2:
            shortest = check.warmup + criterion.LEAST_EFFECTIVE_SIZE * check.n * check.g2 / check.variance
        else:
            shortest = guarded.SHORTEST_CONSTANT
        return Status(mean, check.standard_error / spacing, u, int(check.warmup), max(shortest, self._min_values))


class DefaultRule(Rule):
    """Overlapping batch means, held back while the run is short, skewed or shows a slow component."""

    type = "default"
    revision = 2
    needs_budget = False
    min_values: Count = Field(4096, description="it makes no stop before it has this many values")

    def own_parameters(self) -> dict[str, Any]:
        """Without the usual floor, so that the rule keeps its plain name, and its cells their older settings."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def make_watcher(self, goals: Sequence[Goal], path: Path) -> Watcher:
        return _GuardedWatcher(goals, path, self.min_values)

    def critical_source(self) -> str:
        return "calibrated"

    def critical_value(self, level: float) -> float:
        if (u := critical_values.tabulated(self.type, criterion.BATCHES, level)) is None:
            raise KeyFault(f"the default rule takes levels from 0.5 to 0.999, not {level}", "level")
        return u

    def nanoseconds(self) -> float:
        return 3.0

    def work_forecast(self) -> Forecast:
        return Forecast(mean_time=1.15, seconds_per_run=4e-4)
