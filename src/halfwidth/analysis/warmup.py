"""The forms in which a user says how much of a run's start to drop."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from halfwidth.errors import InputError


@dataclass(frozen=True)
class UntilTime:
    """Stands in for a `warmup`, where a whole number would count values."""

    moment: Any


def is_no_warmup(warmup: Any) -> bool:
    return warmup is None or str(warmup).lower() in ("none", "0")


def share_in(warmup: Any) -> Fraction | None:
    """1/10 for "10%", and None for what is no percentage."""
    if not isinstance(warmup, str) or not warmup.rstrip().endswith("%"):
        return None
    percentage = re.fullmatch(r"\s*(\d{1,2}(?:\.\d{1,20})?)\s*%\s*", warmup)
    if not percentage:
        raise InputError(f"a warm-up must be from 0% to below 100%, not {warmup!r:.40}")
    return Fraction(percentage[1]) / 100


def either(warmup: Any, warmup_time: Any) -> Any:
    """The two arguments as one. Each may be given for all runs, or for each."""
    if warmup_time is None:
        return warmup
    if not is_no_warmup(warmup):
        raise InputError("give warmup or warmup_time, not both")
    if isinstance(warmup_time, Mapping):
        return {run: UntilTime(moment) for run, moment in warmup_time.items()}
    if isinstance(warmup_time, Iterable) and not isinstance(warmup_time, str) and getattr(warmup_time, "ndim", 1) > 0:
        return [UntilTime(moment) for moment in warmup_time]
    return UntilTime(warmup_time)
