"""The types that a chunk of cells may have in Arrow, and how one becomes another."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def is_encoded(chunk: Any) -> bool:
    return isinstance(chunk, pa.DictionaryArray)


def as_floats(cells: Any) -> Any:
    """Of a type that holds numbers or lengths of time; None for any other."""
    kind = cells.type
    if pa.types.is_duration(kind) or pa.types.is_time(kind):
        ticks = cells.view(pa.int64() if kind.bit_width == 64 else pa.int32())
        return pc.multiply(pc.cast(ticks, pa.float64(), safe=False), _SECONDS_IN[kind.unit])
    numeric = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal
    return pc.cast(cells, pa.float64(), safe=False) if any(is_kind(kind) for is_kind in numeric) else None


def as_text(cells: Any) -> Any:
    return pc.cast(pa.array(cells) if isinstance(cells, np.ndarray) else cells, pa.large_string()).fill_null("")


def text_if_possible(cells: Any) -> Any:
    """None for a type such as a list."""
    try:
        return as_text(cells)
    except pa.ArrowException:
        return None
