"""Columns of a pipe or of a growing file, as they arrive."""

import codecs
import os
import stat
import sys
import time
from collections.abc import Iterator

import numpy as np

from halfwidth.errors import InputError
from halfwidth.files import marked_encoding
from halfwidth.jit import Floats
from halfwidth.readers import programs
from halfwidth.readers.files import CODE_PAGE
from halfwidth.readers.layout import Layout
from halfwidth.readers.lines import MAX_LINE, Lines
from halfwidth.readers.numbers import matches
from halfwidth.readers.table import Table, is_clock
from halfwidth.readers.text import find_layout, footer_size, to_table

_ROWS_TO_JUDGE = 30  # rows of numbers needed to tell the layout; no rule checks sooner
_ROWS_TO_CHOOSE = 20
_LONGEST_OPENING = 10_000_000


def _chunks(path: str, timeout: float) -> Iterator[bytes]:
    """A pipe ends when it is closed, and a file when it has not changed for `timeout` seconds."""
    with open(sys.stdin.fileno() if path == "-" else path, "rb", buffering=0, closefd=path != "-") as file:
        follows = path != "-" and stat.S_ISREG((status := os.fstat(file.fileno())).st_mode)
        changed = min(status.st_mtime, time.time()) if follows else 0.0
        while True:
            if chunk := file.read(1 << 20):
                yield chunk
                continue
            if not follows:
                return
            before, status = status, os.stat(path)
            if status.st_ino != before.st_ino or status.st_size < file.tell():
                raise InputError(f"{path} was replaced or cut short while it was being read")
            changed = time.time() if status.st_size != before.st_size else changed
            if status.st_size == file.tell():
                if time.time() - changed >= timeout:
                    return
                time.sleep(0.05)


def _code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(CODE_PAGE, "replace"), error.end


def _whole_lines(chunks: Iterator[bytes], source: str) -> Iterator[str]:
    """Text that ends at a line's end, since a line may still be half written; at the very end, whatever is left."""
    head = b""
    while len(head) < 16 and (chunk := next(chunks, b"")):
        head += chunk
    if head.startswith((b"\x1f\x8b", b"PAR1", b"\x93NUMPY")):
        raise InputError(f"{source} is not plain text, which is all that can be watched; try `halfwidth analyze`")
    codecs.register_error("halfwidth-code-page", _code_page)
    decoder = codecs.getincrementaldecoder(marked_encoding(head) or "utf-8")("halfwidth-code-page")
    pending, chunk = "", head
    while chunk:
        pending += decoder.decode(chunk).replace("\ufeff", "")
        # A CR at the very end may be half of a CRLF.
        end = max(pending.rfind("\n"), pending.rfind("\r", 0, -1)) + 1
        if end:
            yield pending[:end].replace("\r\n", "\n").replace("\r", "\n")
        if len(pending := pending[end:]) > MAX_LINE:
            raise InputError(f"{source}: a line may have at most {MAX_LINE:,} characters")
        chunk = next(chunks, b"")
    yield pending.rstrip("\r\x1a")


def _keeps_time(table: Table, index: int) -> bool:
    """The name alone will not do: a wait_time is as likely to be the column that the user means."""
    if not is_clock(table.names[index]):
        return False
    try:
        steps = np.diff(table.values(index))
    except InputError:
        return False
    return bool((steps >= 0).all() and 2 * np.count_nonzero(steps) > steps.size)


class Columns:
    """Iterating yields the next values of each column. If none is `wanted`, the file must have just one series.

    From the first values on, `names` are spelled as in the file.
    """

    def __init__(self, path: str, wanted: list[str], decimal: str | None, timeout: float) -> None:
        self._source = "standard input" if path == "-" else path
        self._texts = _whole_lines(_chunks(path, timeout), self._source)
        self._decimal, self._lammps, self._indices = decimal, False, list[int]()
        self.names = wanted

    def _opening(self) -> tuple[Lines, Lines, int]:
        """The content and the comments up to the first few rows of numbers, and the next line's number."""
        text = ""
        for part in self._texts:
            text += part
            content, comments = Lines.of(text, self._source).sorted_out()
            self._lammps = programs.is_lammps(content.text.to_pylist())
            heads = np.flatnonzero(matches(content.text, programs.LAMMPS_HEADER))
            if self._lammps:
                content = content.part(heads[0] if heads.size else len(content.numbers))
            if matches(content.text, r".*\d.*").sum() > _ROWS_TO_JUDGE:
                break
            if len(text) > _LONGEST_OPENING:
                raise InputError(f"{self._source}: found no table of numbers in {_LONGEST_OPENING:,} characters")
        return content, comments, text.count("\n") + 1

    def _only_series(self, rows: Lines, layout: Layout) -> int:
        rows = rows.part(0, max(len(rows.numbers) - footer_size(rows, layout, cut_off=False), 1))
        table = to_table(rows, layout, self._source, self._decimal)
        options = [i for i in layout.numeric if not _keeps_time(table, i)] or layout.numeric
        if len(options) != 1:
            raise InputError(
                f"{self._source} has several columns; pass --column with one or more of {', '.join(table.names[:40])}"
            )
        return options[0]

    def _choose(self, rows: Lines, layout: Layout) -> None:
        table = to_table(rows.part(0, 1), layout, self._source, self._decimal)
        self._indices = [table.find(name) for name in self.names]
        if not self.names:
            self._indices = [self._only_series(rows.part(0, _ROWS_TO_CHOOSE), layout)]
        self.names = [table.names[index] for index in self._indices]

    def _values(self, rows: Lines, layout: Layout) -> Iterator[list[Floats]]:
        """Rows before a faulty one are still yielded, so the outcome does not depend on how the input was chunked."""
        try:
            table = to_table(rows, layout, self._source, self._decimal)
            yield [table.values(index) for index in self._indices]
        except InputError:
            if (count := len(rows.numbers)) == 1:
                if footer_size(rows, layout, cut_off=False) and len(layout.names) > 1:
                    return
                raise
            yield from self._values(rows.part(0, count // 2), layout)
            yield from self._values(rows.part(count // 2), layout)

    def __iter__(self) -> Iterator[list[Floats]]:
        content, comments, next_line = self._opening()
        opening = programs.lammps_run(content) if self._lammps and len(content.numbers) else content
        layout = find_layout(opening, comments, self._source, self._decimal, self.names)
        rows = content.part(layout.start)
        self._choose(opening.part(layout.start), layout)
        warmup = programs.stan_warmup(comments.text.to_pylist())
        while True:
            ended = self._lammps and matches(rows.text, programs.LAMMPS_END).any()
            rows = programs.lammps_rows(rows) if self._lammps else rows
            rows, warmup = rows.part(warmup), max(warmup - len(rows.numbers), 0)
            if len(rows.numbers):
                yield from self._values(rows, layout)
            if ended or (text := next(self._texts, None)) is None:
                return
            rows = Lines.of(text, self._source, next_line).sorted_out()[0]
            next_line += text.count("\n")
