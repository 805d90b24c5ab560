"""Rows that a reader picks one by one from a program's log."""

from collections import deque
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from halfwidth.readers.lines import Lines
from halfwidth.readers.part import Part, Piece
from halfwidth.readers.tables import cut_line
from halfwidth.readers.tables.splitting import Grid


class SpacedRows:
    """Their cells stand between spaces."""

    def __init__(self, part: Part) -> None:
        self.part, self.count = part, 0
        self.latest: deque[str] = deque(maxlen=cut_line.ROWS_TO_COMPARE)
        self._texts: list[str] = []
        self._numbers: list[int] = []

    def add(self, number: int, line: str) -> None:
        self._texts.append(line)
        self._numbers.append(number)
        self.latest.append(line)
        self.count += 1

    def is_whole(self, number: int, line: str) -> bool:
        """For a line without an end."""
        ending = cut_line.ending_of_row(line, list(self.latest), None)
        if len(line.split()) < len(self.part.headings):
            ending = cut_line.Ending.CUT
        return cut_line.is_usable(ending, number, self.part.account)

    def take(self) -> Iterator[Piece]:
        """Those added since the last time."""
        if self._texts:
            lines = Lines(pa.array(self._texts, pa.large_string()), np.array(self._numbers))
            self._texts, self._numbers = [], []
            yield Piece(self.part, lines.numbers, Grid(lines, None).column)
