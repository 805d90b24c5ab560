"""Shows how far a sequential run has come."""

import dataclasses
import math
import sys
import time

from halfwidth.analysis.joint_run import JointRun
from halfwidth.analysis.live_run import LiveRun
from halfwidth.analysis.result import Intervals

_YEAR = 365.25 * 86400
_PAUSE_PER_WORK = 20  # a quantile's interval takes longer as the run grows
_NO_CONTROLS = dict.fromkeys([*range(32), *range(127, 160)], " ")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 1 else "under 1 s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.1f} hours" if seconds < 2 * _YEAR else f"{seconds / _YEAR:.2g} years"


class Progress:
    """A line on standard error, redrawn on a terminal and repeated less often in a log."""

    def __init__(self, things: str = "values") -> None:
        self._things, self._terminal = things, sys.stderr.isatty()
        self._began = time.monotonic()
        self._due, self._open = self._began + 0.5, False

    def __call__(self, run: LiveRun | JointRun) -> None:
        if (now := time.monotonic()) < self._due or not run.n:
            return
        result, line = run.result(), ""
        if isinstance(result, Intervals):
            line = f"{result.limiting!s:.40}: ".translate(_NO_CONTROLS)
            result = result[result.limiting]
        if math.isinf(result.half_width):
            return
        pause = 0.2 if self._terminal else min(max(now - self._began, 1), 60)
        self._due = now + max(pause, _PAUSE_PER_WORK * (time.monotonic() - now))
        line += str(dataclasses.replace(result, warnings=[], converged=None))
        if math.isfinite(remaining := run.remaining):
            wait = duration(remaining / result.n * (now - self._began))
            line += f"; about {remaining:.2g} {self._things} and {wait} to go"
        print(
            f"\r\x1b[K{line}" if self._terminal else line,
            end="" if self._terminal else "\n",
            file=sys.stderr,
            flush=True,
        )
        self._open = self._terminal

    def close(self) -> None:
        if self._open:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
