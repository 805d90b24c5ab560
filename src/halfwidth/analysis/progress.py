"""Shows how far a sequential run has come."""

import dataclasses
import math
import sys
import time

from halfwidth.analysis.live_run import LiveRun

_YEAR = 365.25 * 86400


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 1 else "under 1 s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.1f} hours" if seconds < 2 * _YEAR else f"{seconds / _YEAR:.2g} years"


class Progress:
    """A line on standard error, redrawn on a terminal and repeated less often in a log."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._began = time.monotonic()
        self._due, self._open = self._began + 0.5, False

    def __call__(self, run: LiveRun) -> None:
        if (now := time.monotonic()) < self._due or not run.n:
            return
        if math.isinf((result := run.result()).half_width):
            return
        self._due = now + (0.2 if self._terminal else min(max(now - self._began, 1), 60))
        line = str(dataclasses.replace(result, warnings=[], converged=None))
        if math.isfinite(remaining := run.remaining):
            line += f"; about {remaining:.2g} values and {duration(remaining / result.n * (now - self._began))} to go"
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
