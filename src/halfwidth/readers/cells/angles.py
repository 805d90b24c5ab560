"""The bounds and periods of angles, such as 360, -pi or 2*pi."""

import math
import re


def angle_in(text: str) -> float | None:
    found = re.fullmatch(r"([-+]?)([\d.]+(?:e[-+]?\d+)?)?(\*?(?:pi|π))?", text.strip().lower())
    if not found or not (found[2] or found[3]):
        return None
    try:
        value = float(found[1] + (found[2] or "1")) * (math.pi if found[3] else 1)
    except ValueError:
        return None
    return value if math.isfinite(value) else None
