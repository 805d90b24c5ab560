"""What users get back."""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Interval:
    """A confidence interval for a steady-state mean, from low = mean - half_width to high = mean + half_width.

    >>> found = Interval(mean=4.0, half_width=0.25, standard_error=0.12, n=5000, warmup=0, level=0.95, method="auto")
    >>> print(found.low, found)
    3.75 4.00 ± 0.25 (95%, n = 5,000)
    """

    mean: float
    half_width: float
    low: float = field(init=False)
    high: float = field(init=False)
    standard_error: float
    n: int
    """The values used, after the warm-up. After stopping: all values taken, with the warm-up."""
    warmup: int
    """The values dropped from the start."""
    level: float
    method: str
    converged: bool | None = None
    """Whether a stopping rule reached its precision; None for a run of fixed length."""
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", self.mean - self.half_width)
        object.__setattr__(self, "high", self.mean + self.half_width)

    def __str__(self) -> str:
        about = f"{100 * self.level:g}%, n = {self.n:,}"
        if self.converged is False:
            about += ", not converged"
        text = f"{rounded(self.mean, self.half_width)} ± {rounded(self.half_width, self.half_width)} ({about})"
        return "\nwarning: ".join([text, *self.warnings])


def rounded(value: float, half_width: float) -> str:
    """To two digits of the half-width."""
    if not 0 < half_width < math.inf or not value:
        return f"{value:.12g}"
    last = math.floor(math.log10(half_width)) - 1
    if -9 <= last <= 3:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value:.{min(max(math.floor(math.log10(abs(value))) - last, 0), 16)}e}"
