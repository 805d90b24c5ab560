"""Durations such as 0:09:00, 1 day, 2:30:00, 1m30s and PT9M, as seconds."""

import math
import re

from halfwidth.readers.cells.patterns import DURATION, SECONDS

_DURATION = re.compile(DURATION, re.ASCII)
_ON_A_CLOCK = re.compile(r"(?:(?P<days>-?\d+)(?P<gap> days?,? \+?|[.-]))?(?P<clock>-?\d+:[\d:.,]+)")
_AMOUNT = re.compile(r"([\d.]+) ?([^\d\s.]+)")
_UNITS = SECONDS | {"m": 60.0, "D": 86400.0, "H": 3600.0, "M": 60.0, "S": 1.0}
_IN_ONE_UNIT = re.compile(rf"-?\d+(?:\.\d+)? ?(?:{'|'.join(SECONDS)}|m)", re.ASCII)


def _on_a_clock(found: re.Match[str]) -> float:
    """Two fields are minutes and seconds, unless they follow days."""
    total, fields = 0.0, found["clock"].lstrip("-").replace(",", ".").split(":")
    for field in fields:
        total = 60 * total + float(field)
    if found["days"] is None:
        return -total if found["clock"].startswith("-") else total
    if len(fields) == 2:
        total *= 60
    days = float(found["days"])
    # In Python's "-1 day, 23:00:00" the sign belongs to the days alone.
    if found["days"].startswith("-") and "day" not in found["gap"]:
        total = -total
    return days * SECONDS["day"] + total


def seconds(text: str) -> float:
    """NaN if it is no duration."""
    if not (_DURATION.fullmatch(text) or _IN_ONE_UNIT.fullmatch(text)):
        return math.nan
    if found := _ON_A_CLOCK.fullmatch(text):
        total = _on_a_clock(found)
    else:
        total = sum(float(amount) * _UNITS[unit] for amount, unit in _AMOUNT.findall(text.replace("T", " ")))
        total = -total if text.startswith("-") else total
    return total if math.isfinite(total) else math.nan
