"""Numbers as a reader wants them."""

import math
from typing import Any

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MISSING = "–"


def _power(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPT)


def plain(value: Any) -> str:
    """A setting: 0.05, 1,600, 10⁻⁵ or 2×10⁻⁶. Text stays as it is."""
    if value is None or value != value:
        return _MISSING
    if isinstance(value, str):
        return value
    if value and math.isfinite(value) and not 1e-3 <= abs(value) < 1e5:
        mantissa, exponent = f"{value:.5e}".split("e")
        factor = f"{float(mantissa):g}×" if float(mantissa) != 1 else ""
        return factor.replace("-", "−") + _power(int(exponent))
    return f"{value:,.6g}".replace("-", "−")


def with_error(value: float, half_width: float, decimals: int | None = None, exponent: int = 0) -> str:
    """An estimate and its half-width, rounded to two digits of the half-width unless told otherwise."""
    if value is None or value != value:
        return _MISSING
    if not 0 < half_width < math.inf:
        return plain(float(f"{value:.6g}")) + (" ± ∞" if half_width == math.inf else " ± 0")
    size = max(abs(value), half_width)
    if decimals is None:
        exponent = 0 if 1e-3 <= size < 1e4 else math.floor(math.log10(size))
        decimals = min(max(exponent + 1 - math.floor(math.log10(half_width)), 0), 15)
    # An error that would print as zero is rounded up.
    parts = value / 10.0**exponent, max(half_width / 10.0**exponent, 10.0**-decimals)
    text = "\u202f±\u202f".join(f"{part:z.{decimals}f}" for part in parts)
    return (f"({text})×{_power(exponent)}" if exponent else text).replace("-", "−")


def measured(row: Any, name: str, decimals: int | None = None) -> str:
    """A table row's column with its `_hw` column."""
    if row is None:
        return _MISSING
    return with_error(row[name], row[f"{name}_hw"], 3 if decimals is None and "coverage" in name else decimals)


def p_value(value: float) -> str:
    return "< 0.0001" if value < 1e-4 else f"{value:.2g}"


def span(values: Any, decimals: int = 3) -> str:
    low, high = (f"{value:.{decimals}f}".replace("-", "−") for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listing(items: Any) -> str:
    words = [plain(item) for item in items]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
