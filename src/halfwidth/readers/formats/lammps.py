"""A LAMMPS log or screen: the thermo output of each run, in the styles one, custom, multi and yaml."""

import re
from collections.abc import Iterator

from halfwidth.errors import InputError
from halfwidth.readers.blocks import Block, count_lines
from halfwidth.readers.cells.patterns import is_value
from halfwidth.readers.formats.base import Opening, TextReader
from halfwidth.readers.formats.lammps_styles import MULTI, Columns, Multi, Thermo, Yaml
from halfwidth.readers.part import Piece
from halfwidth.readers.request import Request

_MEMORY = r"Per MPI rank memory|Memory usage per processor"
_KEYWORDS = "Step|Time|Elapsed|CPU|Temp|Press|TotEng|KinEng|PotEng|E_pair|Enthalpy|Volume|Density|[cfv]_[\\w\\[\\]]+"
_NAME = re.compile(r"[A-Za-z][\w\[\]/]*")
_END = re.compile(r"\s*(?:Loop time of(?:.* for (\d+) steps)?|ERROR)")
_MINIMISES = re.compile(r"\s*minimize\s|Setting up \S+ style minimization|Setting up minimization")
_MINIMISATION = "is a minimisation"
_FOREIGN = "within the run that are no thermo output"


class Lammps(TextReader):
    default_runs = "last"

    def __init__(self, source: str, request: Request) -> None:
        super().__init__(source, request)
        self._runs: list[Thermo] = []
        self._running: Thermo | None = None
        self._expects_header = self._minimises = False

    @classmethod
    def recognises(cls, opening: Opening) -> bool:
        return bool(re.search(rf"(?m)^(?:LAMMPS \(|{_MEMORY}|Loop time of|{MULTI.pattern})", opening.text))

    def _thermo_from(self, number: int, line: str) -> Thermo | None:
        """The output that this line begins, if any."""
        if MULTI.match(line):
            thermo = Multi(self, self.new_part([], number))
            thermo.see(number, line, has_end=True)
            return thermo
        if line.startswith("keywords: [") and "]" in line:
            return Yaml(self.new_part(re.findall(r"[^\s,'\"]+", line[line.index("[") + 1 : line.rindex("]")]), number))
        names = line.split()
        if self._expects_header:
            is_header = not any(map(is_value, names)) and not re.match(r"WARNING|ERROR|-|\S+:", names[0])
        else:
            # No line about memory comes before a run with `pre no`. Echoed commands and prose have lower-case words.
            has_keyword = "Step" in names or re.fullmatch(_KEYWORDS, names[0])
            plain_words = [name for name in names if name.isalpha() and name.islower()]
            is_prose = len(plain_words) > 1 or names[0] in plain_words
            is_header = bool(has_keyword) and all(map(_NAME.fullmatch, names)) and not is_prose
        return Columns(self.new_part(names, number)) if is_header else None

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
            elif self._expects_header:  # a run has begun, so the one before it is not the last
                self.new_part([], block.first + count_lines(block.data))
            if not self._runs:
                raise InputError(f"{self.source}: this LAMMPS log has no thermo output yet")
        for at in range(first_new, len(self._runs)):
            thermo = self._runs[at]
            if at and thermo.first_step:
                thermo.rows.part.continues = thermo.first_step == self._runs[at - 1].last_step
            # A first row may yet turn out to be all of a run of 0 steps.
            if thermo.rows.count > 1 or thermo.rows.part.is_finished:
                yield from thermo.rows.take()
