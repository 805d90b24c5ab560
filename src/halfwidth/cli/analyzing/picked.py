"""One series of a file, ready for the library."""

from typing import Any, NamedTuple

import numpy as np

from halfwidth.jit import Floats
from halfwidth.readers.part import Period


class Picked(NamedTuple):
    file: str
    column: str
    group: str | None
    grouping: str
    """The heading of its group."""
    values: Floats
    times: Floats | None
    weights: Floats | None
    period: Period | None
    marked: int
    """The first rows, which are warm-up, and which are to go before the library makes its cut."""
    warmup: Any
    is_replications: bool
    """Whether each row is an independent one."""
    is_clock: bool
    """Whether it only counts steps or time, and was not asked for by name."""
    warnings: list[str]

    def unmarked(self) -> tuple[Floats, Floats | None]:
        """The values and their times. A weight is the time for which its value holds."""
        if self.weights is not None:
            return self.values[self.marked :], np.append(0.0, np.cumsum(self.weights[self.marked :]))
        return self.values[self.marked :], None if self.times is None else self.times[self.marked :]


class Failure(NamedTuple):
    """A fault, which stops only its own column."""

    column: str
    message: str
