"""The lines between two rows of a table."""

from typing import NamedTuple

import numpy as np

from halfwidth.jit import Array
from halfwidth.readers.lines import Lines
from halfwidth.readers.tables.odd_lines import Kind


class Gap(NamedTuple):
    first: int
    """The number of its first line."""
    texts: dict[int, str]
    """Lines that are neither comments nor summaries, by their numbers."""
    summaries: list[int]
    comments: list[str]


def gaps_between(content: Lines, kinds: Array, comments: Lines) -> dict[int, Gap]:
    """By the index, among the rows, of the row that follows."""
    is_row = kinds == Kind.ROW
    others = content.where(~is_row)
    lines: dict[int, tuple[Kind | None, str]] = {}
    for number, kind, line in zip(others.numbers.tolist(), kinds[~is_row], others.text.to_pylist(), strict=True):
        lines[number] = kind, line
    for number, line in zip(comments.numbers.tolist(), comments.text.to_pylist(), strict=True):
        lines[number] = None, line
    numbers, gaps = sorted(lines), dict[int, Gap]()
    for number, row in zip(numbers, np.searchsorted(content.numbers[is_row], numbers).tolist(), strict=True):
        gap = gaps.setdefault(row, Gap(number, {}, [], []))
        kind, line = lines[number]
        if kind is None:
            gap.comments.append(line)
        elif kind == Kind.TEXT:
            gap.texts[number] = line
        else:
            gap.summaries.append(number)
    return gaps
