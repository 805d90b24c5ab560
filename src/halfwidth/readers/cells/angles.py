"""The bounds and periods of angles, such as 360, -pi or 2*pi."""

import math
import re


def angle_in(text: str) -> float | None:
    found = re.fullmatch(r"([-+]?)([\d.]+(?:e[-+]?\d+)?)?(\*?(?:pi|π))?", text.strip().lower())
    if not found:
        return None
    sign, number, pi = found.groups()
    if not (number or pi):
        return None
    try:
        value = float(sign + (number or "1")) * (math.pi if pi else 1)
    except ValueError:
        return None
    return value if math.isfinite(value) else None
