"""JSON Lines: a record on each line."""

import json
import re
from collections.abc import Iterator

from halfwidth.errors import InputError
from halfwidth.readers.blocks import Block
from halfwidth.readers.formats import json_values
from halfwidth.readers.formats.base import Opening, TextReader
from halfwidth.readers.formats.keyed_rows import KeyedRows
from halfwidth.readers.part import Piece
from halfwidth.readers.request import Request
from halfwidth.readers.tables import cut_line

_RECORD = re.compile(r'\s*(?:\{\s*".*\}|\[[^\[]*\])\s*')


class JsonLines(TextReader):
    def __init__(self, source: str, request: Request) -> None:
        super().__init__(source, request)
        self._rows = KeyedRows(self, self.new_part([], 1))

    @classmethod
    def recognises(cls, opening: Opening) -> bool:
        """A program may print other lines among its records."""
        records = [line for line in opening.content if _RECORD.fullmatch(line)]
        if len(opening.content) < 2 or 2 * len(records) < len(opening.content):
            return False
        try:
            return bool(json_values.decode(records[0], opening.path)) and opening.content[0].strip() not in ("[", "{")
        except json.JSONDecodeError:
            return False

    def _see(self, number: int, line: str, has_end: bool = True) -> None:
        place = f"{self.source}, line {number}"
        if not re.match(r'\s*(?:\{|\[\s*(?:[-\d.eE+]+\s*[,\]]|["\[{]))', line):
            if line.strip():
                self.account.skip("without a record", number)
            return
        try:
            record = json_values.decode(line, place)
        except json.JSONDecodeError as error:
            if has_end:
                raise InputError(f"{place}: this is not JSON: {error.msg} at character {error.colno}") from None
            cut_line.is_usable(cut_line.Ending.CUT, number, self.account)
            return
        self._rows.begin_row(number)
        self._rows.put(json_values.flattened(record, place))
        self._rows.end_row()

    def read(self, block: Block) -> Iterator[Piece]:
        for number, line in block.numbered():
            self._see(number, line)
        if open_line := block.open_line():
            self._see(*open_line, has_end=False)
        yield from self._rows.take()
