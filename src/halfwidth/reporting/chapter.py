"""What a chapter hands to the page."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from halfwidth.reporting.numbers import plain
from halfwidth.reporting.verdicts import Claim


class Judged(NamedTuple):
    """A table cell that carries a verdict."""

    text: str
    verdict: str


class Table(NamedTuple):
    head: Sequence[str]
    rows: list[list[str | Judged]]
    text_columns: int = 1
    """How many columns, from the left, hold words."""


@dataclass
class Chapter:
    template: str
    title: str
    paper: str | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    """What the template's prose quotes."""
    tables: dict[str, Table] = field(default_factory=dict)
    figures: dict[str, Callable[[Any], None]] = field(default_factory=dict)
    """Each draws on an empty matplotlib figure."""
    claims: list[Claim] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    """The main results, each as a clause, for the terminal."""
    cautions: list[str] = field(default_factory=list)
    """About runs that did not stop, and references that are too rough."""
    prefix: str = ""
    """Begins the names of the figures' files."""


def rows_of(frame: pd.DataFrame) -> list[Any]:
    """Rows that allow both row.name and row["name"], and keep each column's type."""
    return [row for _, row in frame.astype(object).iterrows()]


def groups(frame: pd.DataFrame, keys: str | list[str]) -> list[tuple[Any, pd.DataFrame]]:
    """In the order of the rows, and with blanks as values like any other."""
    return list(frame.groupby(keys, sort=False, dropna=False))


def varying(frame: pd.DataFrame, names: Iterable[str]) -> list[str]:
    return [name for name in names if frame[name].nunique(dropna=False) > 1]


def spread(
    frame: pd.DataFrame, down: dict[str, str], across: str, cell: Callable[[Any], str | Judged], heading: str = "{}"
) -> Table:
    """A row for each value of the `down` columns, which maps them to their headings, and a column for each `across`."""
    values = sorted(frame[across].unique()) if pd.api.types.is_numeric_dtype(frame[across]) else frame[across].unique()
    rows: list[list[str | Judged]] = []
    for key, group in groups(frame, list(down)):
        found = {row[across]: row for row in reversed(rows_of(group))}
        rows.append([*map(plain, key), *(cell(found[value]) if value in found else "–" for value in values)])
    return Table([*down.values(), *(heading.format(plain(value)) for value in values)], rows, len(down))


def after_method(frame: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Those of these columns that the table has among its study's settings. A process's come before `method`."""
    later = frame.columns[frame.columns.get_loc("method") :]
    return [name for name in names if name in later]


def with_method_names(frame: pd.DataFrame) -> pd.DataFrame:
    """Adds `how`: the method's label, with any level or warm-up that varies."""
    others = varying(frame, after_method(frame, ["level", "warmup"]))
    names = [
        ", ".join([row.method_label, *(f"{name} = {plain(row[name])}" for name in others)]) for row in rows_of(frame)
    ]
    return frame.assign(how=names)


def longest(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame["length"] == frame["length"].max()]
