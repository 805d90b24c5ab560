"""The rows of a file that are analysed together: those of one run, set or value of --by."""

import argparse
from collections import Counter
from typing import NamedTuple

from halfwidth.cli.file_options import unknown_group
from halfwidth.errors import InputError
from halfwidth.readers.files import Reading
from halfwidth.readers.selection import Selection
from halfwidth.readers.table import Table


class Group(NamedTuple):
    rows: Selection
    labels: dict[str, str]
    """What tells it from the others, each under its heading."""

    @property
    def heading(self) -> str:
        return ", ".join(self.labels)

    @property
    def name(self) -> str | None:
        return ", ".join(self.labels.values()) if self.labels else None

    def is_called(self, name: str) -> bool:
        return name == self.name or name in self.labels.values()


def _labels_of_parts(reading: Reading) -> list[dict[str, str]]:
    """Parts need them only if an output's name does not tell them apart."""
    parts = [table.part for table in reading.tables]
    names: Counter[str] = Counter()
    for table in reading.tables:
        asked = set(table.part.search_all(table.request.columns))
        names.update(table.names[index] for index in asked or table.columns.keys() - table.part.bookkeeping)
    if max(names.values(), default=0) < 2:
        return [{} for _ in parts]
    if all(part.label for part in parts) and len({(part.label, *part.names) for part in parts}) == len(parts):
        return [{"run": str(part.label)} for part in parts]
    return [{reading.reader.part_name: str(part.number)} for part in parts]


def _split(table: Table, labels: dict[str, str], by: list[str]) -> list[Group]:
    groups = [Group(Selection(table), labels)]
    for name in by:
        index = table.part.find(name)
        heading = f"{name} (column)" if name in labels else name
        groups = [
            Group(rows, group.labels | {heading: value})
            for group in groups
            for value, rows in group.rows.split(index).items()
        ]
    return groups


def groups_of(reading: Reading, arguments: argparse.Namespace) -> list[Group]:
    groups, source = list[Group](), reading.reader.source
    for table, labels in zip(reading.tables, _labels_of_parts(reading), strict=True):
        groups += _split(table, labels, list(dict.fromkeys(arguments.by or ())))
    if not arguments.group:
        return groups
    if not groups[0].labels:
        raise InputError("--group needs --by")
    chosen: dict[int, Group] = {}
    for name in arguments.group:
        if not (called := {place: group for place, group in enumerate(groups) if group.is_called(name)}):
            raise unknown_group(source, groups[0].heading, name, [str(group.name) for group in groups])
        chosen |= called
    return list(chosen.values())
