"""Tries an estimator on independent normal values, to learn how it can serve as a stopping rule."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from halfwidth.estimators.base import Estimate, Estimator, in_data_unit
from halfwidth.estimators.series import Series
from halfwidth.jit import Floats
from halfwidth.processes.paths import PILOT, take
from halfwidth.rules.geometric import DEFAULT_GROWTH
from halfwidth.settings import KeyFault
from halfwidth.stopping.calibration import brownian_blocks
from halfwidth.stopping.watcher import next_check

_EARLIEST_CHECK = 100
_LATEST_CHECK = 4_000_000
_ENOUGH_DOF = 20  # an estimate with fewer is too often small by chance, at checks that a longer run can do without
_FEWEST_DOF = 3  # as for Dong and Glynn's statistics; with fewer, u would depend mostly on the first check
_DOF_GROWTH = 1.2  # dof that rise less than this over a tenfold length count as fixed


class Survey(NamedTuple):
    first_check: int
    """Where the estimator first has 20 degrees of freedom, or as many as it ever gets."""
    dof: float | None = None
    """At that check. None if they are unlimited, or if it never gave an estimate."""
    invariant: bool = True
    """Whether its estimate for a + b·x is b² times that for x. Only then does one u suit every mean and σ."""

    def refuse_uncalibratable(self, name: str) -> None:
        if self.dof is not None and self.dof < _FEWEST_DOF:
            raise KeyFault(
                f"{name} has {self.dof:g} degrees of freedom, and a calibrated rule needs at least {_FEWEST_DOF}",
                "method",
            )

    def cautions(self, name: str) -> list[str]:
        if self.invariant:
            return []
        return [
            f"the estimate of {name} for a + b·x is not b² times that for x, so a u that is calibrated on standard "
            "Brownian motion may not suit other output"
        ]


def _attempt(estimator: Estimator, values: Floats) -> Estimate | None:
    """None if there is no estimate. Few estimators say that a run is too short; most just fail on it."""
    series = Series(values, np.ones(values.size, np.bool_))
    try:
        with warnings.catch_warnings(action="ignore"):
            estimate = in_data_unit(series, estimator.estimate_series(series))
    except (Exception, SystemExit):
        return None
    return estimate if estimate.variance > 0 else None


def _normals(n: int) -> Floats:
    return take(brownian_blocks(0, PILOT), n).values


def survey(estimator: Estimator) -> Survey:
    """An estimator that fails at every length gets the earliest check, where its own error will be reported."""
    earliest = max(_EARLIEST_CHECK, estimator.shortest())
    n, first, best = earliest, earliest, None
    while n <= max(_LATEST_CHECK, earliest):
        found = _attempt(estimator, _normals(n))
        if found and (best is None or found.dof >= min(_DOF_GROWTH * best.dof, _ENOUGH_DOF)):
            first, best = n, found
        if best and (best.dof >= _ENOUGH_DOF or n >= 10 * first):
            break
        n = next_check(n, DEFAULT_GROWTH)
    if best is None:
        return Survey(earliest)
    shift, scale = 30.0, 4.0
    moved = _attempt(estimator, shift + scale * _normals(first))
    invariant = moved is not None and math.isclose(moved.variance, scale**2 * best.variance, rel_tol=0.01)
    return Survey(first, None if math.isinf(best.dof) else float(best.dof), invariant)
