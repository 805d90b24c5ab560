"""Any estimator of σ² as a stopping rule, after Dong and Glynn.

The checks are at n = first, first·growth, first·growth², ..., each rounded up. The rule stops at the first with
u·√(estimate/n) < ε. Its u comes from running the very same checks on Brownian motion.
"""

import math
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from halfwidth.estimators.base import Estimate, Estimator, in_data_unit, standard_error
from halfwidth.estimators.series import Series
from halfwidth.jit import Array, Floats
from halfwidth.method import Method
from halfwidth.settings import Count, KeyFault
from halfwidth.stopping import critical_values
from halfwidth.stopping.calibration import Setting
from halfwidth.stopping.path import Path
from halfwidth.stopping.quantile import ShareChecks, ShareError
from halfwidth.stopping.rule import CalibratedRule, Forecast
from halfwidth.stopping.watcher import Goal, Status, Stop, Watcher, next_check
from halfwidth.student import student

DEFAULT_GROWTH = 1.1
Growth = Annotated[float, Field(ge=1.001, le=100)]
# A calibration's paths stop after about 1/d values. That must be far beyond the first check, and still be cheap.
_USUAL_STEP = 1e-4
_FIRST_CHECKS_PER_PATH = 10
_PHASES = 8
# The defaults of a study, so that `run_until` has the u that such a study reports.
_SEED = 1
_SAMPLES = 10_000


class _Checks(Watcher):
    def __init__(self, estimator: Estimator, first: int, growth: float, goals: Sequence[Goal], path: Path) -> None:
        path.keep_averages()
        self._estimator, self._first, self._growth, self._goals, self._path = estimator, first, growth, goals, path
        self.restart()

    @property
    def steps(self) -> Array:
        return self._steps

    def restart(self) -> None:
        self._due, self._latest = self._first, Estimate(math.inf)
        self._steps = np.zeros(len(self._goals), np.int64)
        self._stops: dict[int, Stop] = {}

    def resume(self) -> bool:
        self._steps[:], self._stops = 0, {}
        return True

    def advance(self) -> bool:
        while self._due <= self._path.n and len(self._stops) < len(self._goals):
            self._check(self._due)
            self._due = next_check(self._due, self._growth)
        return len(self._stops) == len(self._goals)

    def _check(self, n: int) -> None:
        series = Series(self._path.averages[:n], self._path.regenerations[:n])
        estimate = self._estimator.estimate_series(series)
        self._latest = in_data_unit(series, estimate)
        if estimate.variance <= 0:
            return  # the output has not varied yet, or the window gave a negative sum; neither shows precision
        error = standard_error(series, estimate)
        for index, goal in enumerate(self._goals):
            if index not in self._stops and self._u(goal) * error < goal.target.tolerance(series.mean):
                self._steps[index], self._stops[index] = n, Stop(series.mean, self._u(goal))

    def _u(self, goal: Goal) -> float:
        return student(goal.target.level, self._latest.dof) if goal.u is None else goal.u

    def stop(self, index: int) -> Stop:
        return self._stops[index]

    def steps_wanted(self) -> int:
        return self._due - self._path.n

    def status(self) -> Status:
        n = int(self._steps[0]) or self._path.n
        mean = self._stops[0].mean if self._stops else self._path.mean(n)
        return Status(mean, math.sqrt(max(self._latest.variance, 0) / n), self._u(self._goals[0]))


def _no_warmup(values: Floats) -> int:
    return 0


def _share_error(estimator: Estimator, goal: Goal, share: Series) -> ShareError:
    estimate = estimator.estimate_series(share)
    error = standard_error(share, estimate)
    u = student(goal.target.level, estimate.dof) if goal.u is None else goal.u
    return ShareError(error, u, error if error > 0 else math.inf)


class Geometric(CalibratedRule):
    """With `critical: student` it is the usual rule, which takes Student's value for each check's own dof."""

    type = "geometric"
    study_settings = ("critical",)

    estimator: Estimator
    first: Count
    growth: Growth = DEFAULT_GROWTH

    def type_name(self) -> str:
        return self.estimator.type_name()

    def label(self) -> str:
        return f"{self.estimator.label()}, checks × {self.growth:g}"

    def own_parameters(self) -> dict[str, Any]:
        return self.estimator.own_parameters()

    def inner_method(self) -> Method:
        return self.estimator

    def schedule_settings(self) -> dict[str, Any]:
        return {"first": self.first, "growth": self.growth}

    def refuse_unfit(self) -> None:
        if self.first < (shortest := self.estimator.shortest()):
            raise KeyFault(f"{self.type_name()} needs at least {shortest} values", "first_check")

    def make_watcher(self, goals: Sequence[Goal], path: Path) -> Watcher:
        return _Checks(self.estimator, self.first, self.growth, goals, path)

    def share_checks(self, goal: Goal) -> ShareChecks:
        return ShareChecks(self.first, self.first, self.growth, _no_warmup, partial(_share_error, self.estimator, goal))

    def shared_work(self) -> Hashable:
        return self.type_name(), repr(self.estimator), self.first, self.growth

    def critical_value(self, level: float) -> float | None:
        if self.critical == "published":
            raise KeyFault(f"no u is published for {self.type_name()} on this schedule; use `calibrated`", "critical")
        if self.critical == "student":
            return None
        if self.critical == "calibrated":
            law = critical_values.computed_law(Setting(self, self.calibration_step(None)), _SEED, _SAMPLES)
            return max(law.critical(level).value, self.least_u(level))
        return float(self.critical)

    def calibration_step(self, asked: float | None) -> float:
        return min(asked or _USUAL_STEP, 1 / (_FIRST_CHECKS_PER_PATH * self.first))

    def least_u(self, level: float) -> float:
        """A check overshoots the length needed, which on average pays for a u below z; but not for every σ."""
        return student(level)

    def phase_factors(self) -> list[float]:
        """Where a run's needed length falls between two checks depends on σ, so the calibration averages over it."""
        return [self.growth ** ((phase + 0.5) / _PHASES - 0.5) for phase in range(_PHASES)]

    def work_forecast(self) -> Forecast:
        checks = math.log(100) / math.log(self.growth)  # in a run of a hundred times the first check
        return Forecast(
            dof=20, bytes_per_step=80, seconds_per_run=checks * 5e-5, passes=self.growth / (self.growth - 1)
        )
