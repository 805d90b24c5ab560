"""Bytes in any encoding to blocks of whole lines, in UTF-8 and with LF line ends."""

import codecs
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from halfwidth.errors import InputError
from halfwidth.files import marked_encoding

CODE_PAGE = "cp1252"
"""For text that is not Unicode. Digits are the same in every code page, so a wrong guess can only garble a name."""
_EDGE = 1 << 18
"""The first and the last block hold headers and summaries. They are read with more care, so they are small."""


def count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


class Block(NamedTuple):
    data: bytes
    first: int
    """The number of its first line."""
    is_last: bool

    @property
    def ends_open(self) -> bool:
        """Whether the file ends here without a line end, as it does while a program is writing it."""
        return self.is_last and bool(self.data) and not self.data.endswith(b"\n")

    def numbered(self) -> Iterator[tuple[int, str]]:
        """The lines that have an end."""
        return enumerate(self.data.decode().split("\n")[:-1], self.first)

    def open_line(self) -> tuple[int, str] | None:
        """The line that has none."""
        rest = self.data[self.data.rfind(b"\n") + 1 :].decode()
        return (self.first + count_lines(self.data), rest) if rest.strip() else None


def _from_wide_encoding(chunks: Iterable[bytes], encoding: str, source: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError:
        raise InputError(f"{source} begins as {encoding.upper()} text, but is damaged or cut short") from None


def _tidy(data: bytes) -> bytes:
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = data.removeprefix(codecs.BOM_UTF8).decode(CODE_PAGE, "replace").encode()
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _whole_lines(chunks: Iterable[bytes], longest: int) -> Iterator[bytes]:
    """Text that ends at a line's end; at the very end, or past the `longest` line, whatever is left."""
    pending = bytearray()
    for chunk in chunks:
        # A CR at the very end may be part of a CRLF.
        before_last_crs = len(chunk.rstrip(b"\r"))
        if end := max(chunk.rfind(b"\n"), chunk.rfind(b"\r", 0, before_last_crs)) + 1:
            yield _tidy(b"".join((pending, memoryview(chunk)[:end])))
            pending.clear()
        pending += chunk[end:]
        if len(pending) > longest:
            break
    yield _tidy(bytes(pending).rstrip(b"\x1a"))


def _refuse_unless_text(held: bytes, first: int, source: str, longest: int) -> None:
    if (zero := held.find(b"\0")) >= 0:
        raise InputError(f"{source}, line {first + count_lines(held[:zero])}: this is not text")
    if len(held) - held.rfind(b"\n") > longest + 1:
        line = first + count_lines(held)
        raise InputError(f"{source}, line {line}: a line may have at most {longest:,} characters")


def blocks(chunks: Iterator[bytes], head: bytes, source: str, longest: int, is_live: bool) -> Iterator[Block]:
    """A live source's lines are passed on as soon as they are whole. Another's closing lines come in one block."""
    if encoding := marked_encoding(head):
        chunks = _from_wide_encoding(chunks, encoding, source)
    held, first, kept_back = b"", 1, 0 if is_live else _EDGE
    for text in _whole_lines(chunks, longest):
        held += text
        _refuse_unless_text(held, first, source, longest)
        while end := held.rfind(b"\n", 0, max(len(held) - kept_back, 0)) + 1:
            if first == 1 and end > _EDGE:
                end = held.find(b"\n", _EDGE) + 1
            ready, held = held[:end], held[end:]
            yield Block(ready, first, is_last=False)
            first += count_lines(ready)
    yield Block(held, first, is_last=True)
