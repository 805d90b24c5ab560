"""A stopping rule at work on a quantile of a user's values."""

import math
from typing import Any

import numpy as np

from halfwidth.analysis.diagnosis import OF_MEANS
from halfwidth.analysis.live_run import UNVARYING, LiveRun
from halfwidth.analysis.quantiles import check_probability, doubts_about_excursions
from halfwidth.analysis.result import Interval, QuantileInterval
from halfwidth.analysis.symptoms import symptoms
from halfwidth.errors import InputError
from halfwidth.settings import KeyFault
from halfwidth.stopping.quantile import QuantileWatcher
from halfwidth.stopping.watcher import Goal, Watcher


class LiveQuantile(LiveRun):
    subject = "quantile"

    def __init__(self, p: Any, *arguments: Any) -> None:
        """The other arguments are LiveRun's."""
        self._p = check_probability("quantile", p)
        super().__init__(*arguments)

    def _make_watcher(self, goal: Goal) -> Watcher:
        try:
            self._quantiles = QuantileWatcher(self._p, self.rule.share_checks(goal), goal, self.path)
        except KeyFault as fault:
            raise InputError(str(fault)) from None
        if self.delta != 1:
            raise InputError(
                "delta cannot be used with a quantile, since averages have other quantiles than the values"
            )
        return self._quantiles

    def _interval(self, is_met: bool) -> Interval:
        seen = self._quantiles.look()
        values = self._quantiles.values()[seen.warmup :]
        low, high = seen.low, seen.high
        half_width = high / 2 - low / 2
        warnings = list(self.cautions)
        warnings += [text for cause, text in symptoms(self.record).items() if cause not in OF_MEANS]
        if seen.is_constant:
            warnings.append(UNVARYING)
        elif 0 < half_width < math.inf:
            warnings += doubts_about_excursions(values, seen.estimate)
        if not is_met and seen.is_tied and self.target.tolerance(seen.estimate) < seen.cautious_distance < math.inf:
            warnings.append(
                f"the values move in steps, and the run cannot yet rule out a quantile {seen.cautious_distance:g} "
                "away; if p lies at the edge of a step it never will, so consider a tolerance of that size"
            )
        if is_met and not seen.is_constant:
            half_width = self.target.tolerance(seen.estimate)
            low, high = seen.estimate - half_width, seen.estimate + half_width
        return QuantileInterval(
            quantile=self._p,
            estimate=seen.estimate,
            low=low,
            high=high,
            mean=float(np.mean(values)),
            half_width=half_width,
            standard_error=(seen.high / 2 - seen.low / 2) / seen.u,
            n=self.n,
            warmup=seen.warmup,
            level=self.target.level,
            method=self.rule.type_name(),
            converged=is_met,
            warnings=warnings + self.about_the_stop(self.status(), is_met),
            effective_size=float(seen.effective_size),
        )
