"""A LAMMPS log or screen: the thermo output of each run, in the styles one, custom, multi and yaml."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator

from halfwidth.errors import InputError
from halfwidth.readers.blocks import Block
from halfwidth.readers.cells.patterns import is_value
from halfwidth.readers.formats.base import Opening, Reader, TextReader
from halfwidth.readers.formats.key_values import ends_in_a_pair, pairs_in
from halfwidth.readers.formats.keyed_rows import KeyedRows
from halfwidth.readers.formats.spaced_rows import SpacedRows
from halfwidth.readers.part import Part, Piece
from halfwidth.readers.request import Request
from halfwidth.readers.tables import cut_line

_MEMORY = r"Per MPI rank memory|Memory usage per processor"
_KEYWORDS = "Step|Time|Elapsed|CPU|Temp|Press|TotEng|KinEng|PotEng|E_pair|Enthalpy|Volume|Density|[cfv]_[\\w\\[\\]]+"
_NAME = re.compile(r"[A-Za-z][\w\[\]/]*")
_MULTI = re.compile(r"-{5,} Step +(\d+) -+ CPU = *(\S+) \(sec\) -+")
_END = re.compile(r"\s*(?:Loop time of(?:.* for (\d+) steps)?|ERROR)")
_SHAKE = re.compile(r"(?:SHAKE|RATTLE) stats .* on step (\d{1,18})")
_MINIMISES = re.compile(r"\s*minimize\s|Setting up \S+ style minimization|Setting up minimization")
_MINIMISATION = "is a minimisation"
_FOREIGN = "within the run that are no thermo output"


class _Thermo(ABC):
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


class _Columns(_Thermo):
    rows: SpacedRows

    def __init__(self, part: Part) -> None:
        self.rows, self._width = SpacedRows(part), len(part.headings)
        self._clock = next((part.headings.index(name) for name in ("Step", "Time") if name in part.headings), None)
        self._is_padded, self._shake_step = False, -1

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
        # LAMMPS pads its rows with spaces, and fix print does not.
        is_padded = "  " in line
        if len(cells) != self._width or (self._is_padded and not is_padded and len(line) < len(self.rows.latest[-1])):
            return False
        if self._shake_step >= 0 and self.rows.count and self._is_shake(line, cells):
            return False
        if not is_padded and not all(map(is_value, cells[1:2])):
            return False
        self._is_padded, self._shake_step = is_padded if not self.rows.count else self._is_padded, -1
        self.add(number, line, cells)
        return True


class _Yaml(_Columns):
    def see(self, number: int, line: str, has_end: bool) -> bool:
        if not (row := re.fullmatch(r"\s*- \[(.*?)(\]?)\s*", line)):
            return line.strip() in ("data:", "...")
        cells = row[1].replace(",", " ").split()
        if not row[2] and not has_end:
            cut_line.is_usable(cut_line.Ending.CUT, number, self.rows.part.account)
        elif len(cells) != len(self.rows.part.headings):
            expected = len(self.rows.part.headings)
            raise InputError(f"{self.rows.part.source}, line {number}: expected {expected} cells, not {len(cells)}")
        else:
            self.add(number, " ".join(cells), cells)
        return True


class _Multi(_Thermo):
    rows: KeyedRows

    def __init__(self, reader: Reader, part: Part) -> None:
        self.rows = KeyedRows(reader, part)
        self._is_in_record = False
        self._open_line: int | None = None

    def see(self, number: int, line: str, has_end: bool) -> bool:
        if heading := _MULTI.match(line):
            self.rows.begin_row(number)
            self.rows.put([("Step", heading[1]), ("CPU", heading[2])])
            self.note_step(heading[1])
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


class Lammps(TextReader):
    default_runs = "last"

    def __init__(self, source: str, request: Request) -> None:
        super().__init__(source, request)
        self._runs: list[_Thermo] = []
        self._running: _Thermo | None = None
        self._expects_header = self._minimises = False

    @classmethod
    def recognises(cls, opening: Opening) -> bool:
        return bool(re.search(rf"(?m)^(?:LAMMPS \(|{_MEMORY}|Loop time of|{_MULTI.pattern})", opening.text))

    def _thermo_from(self, number: int, line: str) -> _Thermo | None:
        """The output that this line begins, if any."""
        if _MULTI.match(line):
            thermo = _Multi(self, self.new_part([], number))
            thermo.see(number, line, has_end=True)
            return thermo
        if line.startswith("keywords: [") and "]" in line:
            return _Yaml(self.new_part(re.findall(r"[^\s,'\"]+", line[line.index("[") + 1 : line.rindex("]")]), number))
        names = line.split()
        if not all(map(_NAME.fullmatch, names)):
            return None
        # No line about memory comes before a run with `pre no`. Echoed commands begin in lower case.
        is_known = "Step" in names or (
            re.fullmatch(_KEYWORDS, names[0]) and not any(map(str.isalpha, filter(str.islower, names)))
        )
        return _Columns(self.new_part(names, number)) if self._expects_header or is_known else None

    def _between_runs(self, number: int, line: str, has_end: bool) -> None:
        if re.match(_MEMORY, line):
            self._expects_header = True
        elif _MINIMISES.match(line):
            self._minimises = True
        elif line.startswith("Minimization stats") and self.parts:
            self.parts[-1].aside = _MINIMISATION
        elif has_end and (thermo := self._thermo_from(number, line)):
            thermo.rows.part.decimal = "point"
            thermo.rows.part.aside = _MINIMISATION if self._minimises else None
            self._runs.append(thermo)
            self._running, self._expects_header, self._minimises = thermo, False, False

    def _see(self, number: int, line: str, has_end: bool = True) -> None:
        if not line.strip():
            return
        if self._running is None:
            self._between_runs(number, line, has_end)
        elif self._running.see(number, line, has_end):
            return
        elif (end := _END.match(line)) or re.match(rf"{_MEMORY}|LAMMPS \(", line):  # or a killed run's successor
            self._running.end()
            if end and end[1] == "0" and self._running.rows.count <= 1:
                self.parts[-1].aside = self.parts[-1].aside or "has 0 steps"
            self._running = None
            self._between_runs(number, line, has_end)
        else:
            self.parts[-1].account.skip(_FOREIGN, number)

    def read(self, block: Block) -> Iterator[Piece]:
        first_new = max(len(self._runs) - 1, 0)
        for number, line in block.numbered():
            self._see(number, line)
        if block.is_last:
            if open_line := block.open_line():
                self._see(*open_line, has_end=False)
            if self._running:
                self._running.end()
            if not self.parts:
                raise InputError(f"{self.source}: this LAMMPS log has no thermo output yet")
        for at in range(first_new, len(self._runs)):
            thermo = self._runs[at]
            thermo.rows.part.continues = at > 0 and thermo.first_step == self._runs[at - 1].last_step != ""
            yield from thermo.rows.take()
