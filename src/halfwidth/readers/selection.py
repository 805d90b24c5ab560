"""Some rows of a table, such as those of one group."""

from typing import NamedTuple

import numpy as np

from halfwidth.errors import InputError
from halfwidth.jit import Array, Floats
from halfwidth.readers.column import Labels
from halfwidth.readers.table import Table


class Selection(NamedTuple):
    table: Table
    rows: Array | None = None
    """None is all of them, and saves a copy of each column."""

    @property
    def size(self) -> int:
        return self.table.size if self.rows is None else self.rows.size

    def of(self, column: Array) -> Array:
        return column if self.rows is None else column[self.rows]

    def in_table(self, places: Array) -> Array:
        """The table's rows at these places of the selection."""
        return places if self.rows is None else self.rows[places]

    def at(self, places: Array) -> "Selection":
        return Selection(self.table, self.in_table(places))

    def row(self, place: int) -> int:
        return place if self.rows is None else int(self.rows[place])

    def place(self, place: int) -> str:
        return self.table.place(self.row(place))

    def numbers(self, index: int) -> Floats:
        return self.of(self.table.numbers(index))

    def times(self, index: int) -> Floats:
        times = self.of(self.table.times(index).readings)
        if (is_wrong := np.isnan(times)).any():
            raise InputError(
                f"{self.place(int(np.argmax(is_wrong)))}: '{self.table.names[index]}' is not a number, "
                "a date like 2024-12-31 23:59, or h:m:s"
            )
        return times

    def labels(self, index: int) -> Labels:
        """Just those that occur here."""
        codes, names = self.table.labels(index)
        codes = self.of(codes)
        if not codes.size or codes.min() == codes.max():
            return Labels(np.zeros(codes.size, np.int8), [names[code] for code in codes[:1]])
        if self.rows is None and np.bincount(codes).all() and len(names) == codes.max() + 1:
            return Labels(codes, names)
        present, first, codes = np.unique(codes, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return Labels(np.argsort(order)[codes], [names[code] for code in present[order]])

    def split(self, index: int) -> dict[str, "Selection"]:
        """By the values of a column, in the order in which they first appear."""
        codes, names = self.labels(index)
        if "" in names:
            place = self.place(int(np.argmax(codes == names.index(""))))
            raise InputError(f"{place}: '{self.table.names[index]}' is missing")
        places = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return {name: self.at(own) for name, own in zip(names, places, strict=False)}
