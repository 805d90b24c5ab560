"""A finished file to its tables. Memory follows the columns asked for, not the file."""

import itertools
from typing import NamedTuple

from halfwidth.errors import InputError
from halfwidth.readers import limits, runs
from halfwidth.readers.formats.base import Reader
from halfwidth.readers.part import Part
from halfwidth.readers.reading import open_file
from halfwidth.readers.request import Request
from halfwidth.readers.table import Table
from halfwidth.readers.tables.summaries import unlabelled

_COLUMNS_TO_CHECK = 20


class Reading(NamedTuple):
    tables: list[Table]
    reader: Reader

    def notes(self) -> list[str]:
        return self.reader.notes(table.part for table in self.tables)


def _without_unlabelled_summary(table: Table) -> Table:
    if table.part.line is None:
        return table
    outputs = table.part.search_all(table.request.columns) or sorted(table.columns)
    for index in outputs[:_COLUMNS_TO_CHECK]:
        if index in table.columns and table.columns[index].is_plain():
            try:
                count = unlabelled(table.numbers(index), table.part.set_apart)
            except InputError:  # which stops only that column, and later
                continue
            if count:
                kind = f"with the mean or the sum of '{table.names[index]}'"
                table.part.account.skip(kind, table.line(table.size - count), count)
                return table.rows(0, table.size - count)
    return table


def which_run(reader: Reader) -> str:
    """For the end of a refusal, since another run may have what this one lacks."""
    used = reader.account.said(runs.TOPIC)
    return f"; {used}" if used and len(reader.parts) > 1 else ""


def read_file(path: str, request: Request) -> Reading:
    """`path` may be - for standard input."""
    reader, blocks = open_file(path, request)
    by_part, values = dict[Part, Table](), 0
    for piece in itertools.chain.from_iterable(blocks):
        if piece.part not in by_part:
            like = next(reversed(by_part.values()), None)
            is_alike = like is not None and like.columns and like.names == piece.part.names
            by_part[piece.part] = Table(piece.part, request, like.witnesses if like and is_alike else None)
        by_part[piece.part].add(piece)
        if (values := values + piece.size * len(by_part[piece.part].columns)) > limits.MAX_VALUES:
            raise InputError(f"{reader.source} has more than {limits.MAX_VALUES:,} values; choose some with --column")
    if not by_part:
        raise InputError(f"{reader.source}: there are no rows of data")
    tables = runs.choose([by_part.get(part) or Table(part, request) for part in reader.parts], reader)
    if not any(table.size for table in tables):
        raise InputError(f"{reader.source}: there are no rows of data{which_run(reader)}")
    if empty := [str(table.part.number) for table in tables if not table.size]:
        reader.account.say(f"there are no rows in {reader.part_name} {runs.listed(empty)}")
    return Reading([_without_unlabelled_summary(table) for table in tables if table.size], reader)
