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
    _subject = "quantile"

    def __init__(self, p: Any, *arguments: Any) -> None:
        """The other arguments are LiveRun's."""
        self._p = check_probability("quantile", p)
        super().__init__(*arguments)

    def _make_watcher(self, goal: Goal) -> Watcher:
        try:
            self._quantiles = QuantileWatcher(self._p, self._rule.share_checks(goal), goal, self._path)
        except KeyFault as fault:
            raise InputError(str(fault)) from None
        if self._delta != 1:
            raise InputError(
                "delta cannot be used with a quantile, since averages have other quantiles than the values"
            )
        return self._quantiles

    def _interval(self, is_met: bool) -> Interval:
        seen = self._quantiles.look()
        values = self._quantiles.values()[seen.warmup :]
        mean, low, high = float(np.mean(values)), seen.low, seen.high
        half_width = high / 2 - low / 2
        warnings = list(self._cautions)
        warnings += [text for cause, text in symptoms(self._record).items() if cause not in OF_MEANS]
        if seen.is_constant:
            warnings.append(UNVARYING)
        elif 0 < half_width < math.inf:
            warnings += doubts_about_excursions(values, mean, seen.estimate)
        if is_met and not seen.is_constant:
            half_width = self._target.tolerance(seen.estimate)
            low, high = seen.estimate - half_width, seen.estimate + half_width
        return QuantileInterval(
            quantile=self._p,
            estimate=seen.estimate,
            low=low,
            high=high,
            mean=mean,
            half_width=half_width,
            standard_error=(seen.high / 2 - seen.low / 2) / seen.u,
            n=self.n,
            warmup=seen.warmup,
            level=self._target.level,
            method=self._rule.type_name(),
            converged=is_met,
            warnings=warnings + self._about_the_stop(self._status(), is_met),
            effective_size=float(seen.effective_size),
        )
