"""The styles in which LAMMPS writes one run's thermo output."""

import re
from abc import ABC, abstractmethod

from halfwidth.errors import InputError
from halfwidth.readers.cells.patterns import is_value
from halfwidth.readers.formats.base import Reader
from halfwidth.readers.formats.key_values import ends_in_a_pair, pairs_in
from halfwidth.readers.formats.keyed_rows import KeyedRows
from halfwidth.readers.formats.spaced_rows import SpacedRows
from halfwidth.readers.part import Part
from halfwidth.readers.tables import cut_line

MULTI = re.compile(r"-{5,} Step +(?P<step>\d+) -+ CPU = *(?P<cpu>\S+) \(sec\) -+")
_SHAKE = re.compile(r"(?:SHAKE|RATTLE) stats .* on step (\d{1,18})")


class Thermo(ABC):
    """One run's output."""

    rows: SpacedRows | KeyedRows
    first_step = last_step = ""

    @abstractmethod
    def see(self, number: int, line: str, has_end: bool) -> bool:
        """Whether the line was its own."""

    def end(self) -> None:
        self.rows.part.is_finished = True

    def note_step(self, step: str) -> None:
        self.first_step, self.last_step = self.first_step or step, step


class Columns(Thermo):
    rows: SpacedRows

    def __init__(self, part: Part) -> None:
        self.rows, self._width = SpacedRows(part), len(part.headings)
        self._clock = next((part.headings.index(name) for name in ("Step", "Time") if name in part.headings), None)
        self._is_padded, self._shake_step = False, -1

    def _is_printed(self, line: str, cells: list[str]) -> bool:
        """By fix print. LAMMPS pads its own rows with spaces, at least at their end."""
        if "  " in line:
            return False
        if self._is_padded:
            return not (line.endswith(" ") and self.rows.latest[-1].endswith(" "))
        return not all(map(is_value, cells[1:2]))

    def _is_shake(self, line: str, cells: list[str]) -> bool:
        """SHAKE's lines begin with a bond's type, and the next thermo row is as long as the last."""
        if self._is_padded and self.rows.latest[-1].endswith(" "):
            return not line.endswith(" ") and len(line) < len(self.rows.latest[-1]) - 1
        if self.rows.part.headings[0] == "Step" and cells[0].isdecimal():
            return int(cells[0][:18]) < self._shake_step
        return cells[0].isdecimal() and len(line) != len(self.rows.latest[-1])

    def add(self, number: int, line: str, cells: list[str]) -> None:
        self.rows.add(number, line)
        if self._clock is not None:
            self.note_step(cells[self._clock])

    def see(self, number: int, line: str, has_end: bool) -> bool:
        cells = line.split()
        if shake := _SHAKE.match(line):
            self._shake_step = int(shake[1])
        if not is_value(cells[0]):
            return False
        if not has_end and not self.rows.is_whole(number, line):
            return True
        if len(cells) != self._width or self._is_printed(line, cells):
            return False
        if self._shake_step >= 0 and self.rows.count and self._is_shake(line, cells):
            return False
        if not self.rows.count:
            self._is_padded = "  " in line
        self._shake_step = -1
        self.add(number, line, cells)
        return True


class Yaml(Columns):
    def see(self, number: int, line: str, has_end: bool) -> bool:
        if not (row := re.fullmatch(r"\s*- \[(?P<cells>.*?)(?P<closing>\]?)\s*", line)):
            return line.strip() in ("data:", "...")
        cells = row["cells"].replace(",", " ").split()
        if not row["closing"] and not has_end:
            cut_line.is_usable(cut_line.Ending.CUT, number, self.rows.part.account)
        elif len(cells) != len(self.rows.part.headings):
            expected = len(self.rows.part.headings)
            raise InputError(f"{self.rows.part.source}, line {number}: expected {expected} cells, not {len(cells)}")
        else:
            self.add(number, " ".join(cells), cells)
        return True


class Multi(Thermo):
    rows: KeyedRows

    def __init__(self, reader: Reader, part: Part) -> None:
        self.rows = KeyedRows(reader, part)
        self._is_in_record = False
        self._open_line: int | None = None

    def see(self, number: int, line: str, has_end: bool) -> bool:
        if heading := MULTI.match(line):
            self.rows.begin_row(number)
            self.rows.put([("Step", heading["step"]), ("CPU", heading["cpu"])])
            self.note_step(heading["step"])
            self._is_in_record = True
        # A record's lines follow one another, and have three words for each pair.
        elif self._is_in_record and (not has_end or len(line.split()) == 3 * len(pairs_in(line))):
            self.rows.put(pairs_in(line))
            self._open_line = number if not has_end and ends_in_a_pair(line) else None
        else:
            self._is_in_record = False
        return self._is_in_record

    def end(self) -> None:
        super().end()
        self.rows.end_file(self._open_line)
