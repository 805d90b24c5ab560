"""Lines into cells."""

import csv
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from halfwidth.errors import InputError
from halfwidth.jit import Array
from halfwidth.readers.cells.patterns import is_value
from halfwidth.readers.lines import Lines


def split(line: str, separator: str | None) -> list[str]:
    """The separator None is any run of spaces."""
    if separator is None:
        line = re.sub(r"\s#\s.*", "", line)
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    if '"' in line:
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(separator)] if line else []


def _has(lines: Lines, character: str) -> bool:
    return bool(pc.any(pc.match_substring(lines.text, character)).as_py())


def with_whole_rows(lines: Lines, separator: str | None, source: str) -> tuple[Lines, int | None]:
    """Joins the lines of a quoted cell. Also gives the line of a last row whose quotation is still open."""
    if separator is None or not np.any(pc.count_substring(lines.text, '"').to_numpy() % 2):
        return lines, None
    texts, starts, open_line = lines.text.to_pylist(), [0], None
    # Only an open quotation reaches the empty line that is added here.
    reader = csv.reader([*texts, ""], delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            # An unclosed quote would swallow the rows that follow, and the count of cells might not show it.
            for line in texts[starts[-1] + 1 : reader.line_num - 1]:
                if line.count(separator) >= len(row) - 1 and any(map(is_value, line.split(separator)[:-1] or [line])):
                    raise csv.Error
            if reader.line_num <= len(texts):
                starts.append(reader.line_num)
            elif starts[-1] < len(texts):
                open_line = int(lines.numbers[starts[-1]])
    except csv.Error:
        raise not_closed(source, lines.numbers[starts[-1]]) from None
    rows = [" ".join(texts[start:end]) for start, end in zip(starts, starts[1:], strict=False)]
    return Lines(pa.array(rows, pa.large_string()), lines.numbers[starts[:-1]]), open_line


def not_closed(source: str, line: int) -> InputError:
    return InputError(f"{source}, line {line}: a quotation mark is not closed")


class Grid:
    """The cells of many lines, which may have different numbers of them."""

    def __init__(self, lines: Lines, separator: str | None) -> None:
        if _has(lines, '"'):
            rows = pa.array([split(line, separator) for line in lines.text.to_pylist()], pa.list_(pa.large_string()))
        elif separator is not None:
            rows = pc.split_pattern(lines.text, separator)
        else:
            text = pc.replace_substring_regex(lines.text, r"\s#\s.*", "") if _has(lines, "#") else lines.text
            rows = pc.ascii_split_whitespace(pc.utf8_trim_whitespace(text))
        self._cells, self._offsets = rows.flatten(), rows.offsets.to_numpy()
        self.counts = np.diff(self._offsets)

    def column(self, index: int, rows: Array | slice = slice(None)) -> Any:
        """A row that is too short has an empty cell."""
        places = pa.array(self._offsets[:-1][rows] + index, mask=self.counts[rows] <= index)
        return pc.utf8_trim_whitespace(self._cells.take(places).fill_null(""))

    def overflows(self, width: int) -> Array:
        """Which rows have a filled cell beyond this width."""
        is_long = self.counts > width
        if is_long.any():
            lengths = pc.binary_length(pc.utf8_trim_whitespace(self._cells)).to_numpy()
            filled = np.append(0, np.cumsum(lengths > 0))
            is_long[is_long] = filled[self._offsets[1:][is_long]] > filled[self._offsets[:-1][is_long] + width]
        return is_long
