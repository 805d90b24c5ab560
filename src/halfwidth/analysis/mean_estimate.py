"""A mean with its error, before a level makes it an interval."""

from typing import Any, NamedTuple

from halfwidth.analysis.result import effective_size
from halfwidth.estimators.base import Estimate
from halfwidth.student import student

CONSTANT = "the series is constant, so the interval has width 0; a rare change may not have happened yet"


class MeanEstimate(NamedTuple):
    mean: float
    standard_error: float
    dof: float
    deviation: float
    """Of one value."""
    n: int
    warmup: int
    method: str
    warnings: list[str]

    def at(self, level: float) -> dict[str, Any]:
        """The arguments of its `Interval`."""
        return {
            "mean": self.mean,
            "half_width": student(level, self.dof) * self.standard_error,
            "standard_error": self.standard_error,
            "n": self.n,
            "warmup": self.warmup,
            "level": level,
            "method": self.method,
            "warnings": self.warnings,
            "effective_size": effective_size(self.deviation, self.standard_error, self.n),
        }


def doubts_about(estimate: Estimate) -> list[str]:
    if estimate.variance > 0:
        return []
    sign = "negative" if estimate.variance < 0 else "zero"
    return [f"the variance estimate is {sign}, as happens with periodic output, so the width is given as 0"]
