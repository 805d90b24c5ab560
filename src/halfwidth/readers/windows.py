"""Looks for mixed series in a stream, window by window, so that memory is bounded and chunking does not matter."""

from halfwidth.readers.mixing import Mixing
from halfwidth.readers.selection import Selection
from halfwidth.readers.table import Table

_ROWS = 1 << 14


class Windows:
    def __init__(self, names: list[str]) -> None:
        """`names` are those of the columns that are watched."""
        self._found: dict[str, list[str]] = {name: [] for name in names}
        self._tables: list[Table] = []
        self._size = self._before = 0
        """The rows held, and those before them."""

    def _examine(self, table: Table) -> None:
        mixing = Mixing(Selection(table))
        for name, found in self._found.items():
            if not found:
                found += mixing.warnings(name, table.numbers(table.names.index(name)))

    def add(self, table: Table) -> None:
        """The rows of earlier calls have all been used."""
        if self._size > _ROWS:
            held, start = Table.end_to_end(self._tables), 0
            while start + _ROWS < held.size:
                self._examine(held.rows(start, start + _ROWS + 1))  # a clock may restart just between two windows
                start += _ROWS
            self._tables, self._size = [held.rows(start, held.size)], held.size - start
            self._before += start
        if table.witnesses.clocks or table.witnesses.labels:
            self._tables.append(table)
            self._size += table.size

    def warnings(self, used: int) -> list[list[str]]:
        """For each column, about the first `used` rows."""
        if self._tables:
            held = Table.end_to_end(self._tables)
            size = min(used - self._before, held.size)
            for start in range(0, size - 1, _ROWS):
                self._examine(held.rows(start, min(start + _ROWS + 1, size)))
        return list(self._found.values())
