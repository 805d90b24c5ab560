"""What JSON and JSON Lines share: values stay text, so that they are read like any other cell."""

import json
from typing import Any

from halfwidth.errors import InputError
from halfwidth.readers.limits import MAX_NESTING

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def too_deep(place: str) -> InputError:
    return InputError(f"{place}: JSON may be nested at most {MAX_NESTING} deep")


def decode(text: str, place: str) -> Any:
    """Raises json.JSONDecodeError for what is no JSON."""
    try:
        return _DECODER.decode(text)
    except RecursionError:
        raise too_deep(place) from None


def is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)


def as_cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    # An escape may give half of a character.
    return value.strip() if value.isascii() else value.strip().encode(errors="replace").decode()


def flattened(value: Any, place: str, path: str = "", depth: int = 0) -> list[tuple[str, str]]:
    """The cells of a record, with names such as queue.length, and counted from 1 in a list."""
    if depth > MAX_NESTING:
        raise too_deep(place)
    if is_scalar(value):
        return [(path, as_cell(value))]
    cells = []
    for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
        name = f"{path}.{as_cell(key)}" if path else as_cell(key)
        if isinstance(item, str):
            cells.append((name, as_cell(item)))
        else:
            cells += flattened(item, place, name, depth + 1)
    return cells
