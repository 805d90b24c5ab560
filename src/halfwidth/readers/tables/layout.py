"""Works out a text table's layout from its opening lines."""

import re
from typing import NamedTuple

import pyarrow as pa

from halfwidth.errors import InputError
from halfwidth.readers.cells import numbers, patterns
from halfwidth.readers.cells.patterns import is_number, is_quantity, is_reading, is_value
from halfwidth.readers.limits import MAX_COLUMNS
from halfwidth.readers.request import Request
from halfwidth.readers.tables import header
from halfwidth.readers.tables.header import Header, Rows
from halfwidth.readers.tables.separator import DELIMITERS, usual_width
from halfwidth.readers.tables.splitting import split
from halfwidth.readers.tables.summaries import is_summary_word

_FEWEST_ROWS = 3


class Layout(NamedTuple):
    separator: str | None
    width: int
    numeric: list[int]
    """The columns that hold numbers in the opening lines."""
    pattern: str
    """Of their cells."""
    decimal: str | None
    header: Header
    begins_with_numbering: bool
    """Whether the first line is 0, 1, 2 and so on, be that a header or a row."""
    labels_are_statistics: bool
    """Whether ordinary rows have labels such as "mean", so that those mark no summary."""


def _words(line: str) -> list[str]:
    return [word for word in re.split(r'[\s,;|"#!]+', line) if word]


def first_table(lines: list[str]) -> int:
    """How many lines, comments among them, come before a second header that shares a name with the first."""
    heading, above, rows, begun = set[str](), set[str](), 0, 0
    for at, line in enumerate(lines):
        words = _words(line)
        if not any(map(is_number, words)):
            if len(words) > 1 and not header.is_rule(line):
                above, begun = set(words), at
        elif not line.startswith("#"):
            if rows >= _FEWEST_ROWS and above & heading and above != heading:
                return begun
            if above and above != heading:
                heading, rows = above, 0
            above, rows = set(), rows + 1
    return len(lines)


def before_a_column_ends(lines: list[str]) -> list[str]:
    """Columns of unequal length may be saved with ever fewer cells. The first rows then show the layout."""
    for delimiter in DELIMITERS:
        names = split(lines[0], delimiter)
        if len(names) > 1 and not any(map(is_value, names)):
            counts = [line.count(delimiter) + 1 for line in lines]
            full = counts.count(len(names))
            if counts[0] == len(names) and full > _FEWEST_ROWS and counts == sorted(counts, reverse=True):
                return lines[:full]
    return lines


def _columns_of(rows: list[list[str]], pattern: str) -> list[int]:
    fits = re.compile(pattern, re.ASCII).fullmatch
    return [i for i in range(len(rows[0])) if 2 * sum(bool(fits(row[i])) for row in rows) > len(rows)]


def sniff(lines: list[str], separator: str | None, request: Request, place: str) -> Layout:
    """`lines` are neither blank nor comments."""
    cells = [split(line, separator) for line in lines]
    if not (width := usual_width(cells)):
        raise InputError(f"{place}: found no table of numbers")
    if width > MAX_COLUMNS:
        raise InputError(f"{place}: a table may have at most {MAX_COLUMNS:,} columns; put one value on each line")
    full = [row for row in cells if len(row) == width and any(map(is_quantity, row))]
    pattern, fits = patterns.VALUE, is_value
    if not (numeric := _columns_of(full, pattern)):
        pattern, fits = patterns.READING, is_reading
        numeric = _columns_of(full, pattern)
    complete = (i for i, row in enumerate(cells) if len(row) == width and all(fits(row[j]) for j in numeric))
    rows = Rows(lines, cells, separator, width, numeric, fits, next(complete, len(cells) - 1))
    if request.has_header and header.is_numbered(rows) and header.numbers_are_names(rows):
        found = Header(cells[0], 0, 1)
    else:
        found = header.find_header(rows, request.names)
    early = full[: len(full) // 2]
    return Layout(
        separator=separator,
        width=len(found.names) if found.names else width,
        numeric=numeric,
        pattern=pattern,
        decimal=numbers.decimal_mark(pa.array([row[i] for row in full for i in numeric], pa.string())),
        header=found,
        begins_with_numbering=header.is_numbered(rows),
        labels_are_statistics=sum(any(map(is_summary_word, row)) for row in early) > max(len(early) / 8, 1),
    )
