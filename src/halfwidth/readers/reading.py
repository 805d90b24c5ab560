"""Opens a user's file with the reader that its first bytes call for, whatever its name says."""

import itertools
import re
from collections.abc import Iterator
from tokenize import TokenError

import pyarrow as pa

from halfwidth.errors import InputError
from halfwidth.readers import limits
from halfwidth.readers.blocks import Block, blocks
from halfwidth.readers.formats import omnet
from halfwidth.readers.formats.arrays import Npy, Parquet
from halfwidth.readers.formats.base import BinaryReader, Opening, Reader, TextReader
from halfwidth.readers.formats.coda import Coda
from halfwidth.readers.formats.delimited import Delimited
from halfwidth.readers.formats.json_document import JsonDocument
from halfwidth.readers.formats.json_lines import JsonLines
from halfwidth.readers.formats.key_values import Amber, KeyValues
from halfwidth.readers.formats.lammps import Lammps
from halfwidth.readers.formats.namd import Namd
from halfwidth.readers.formats.one_row import OneRow
from halfwidth.readers.formats.openfoam import OpenFoam
from halfwidth.readers.formats.plumed import Plumed
from halfwidth.readers.formats.stan import Stan
from halfwidth.readers.formats.workbook import Workbook
from halfwidth.readers.formats.xvg import Xvg
from halfwidth.readers.lines import Lines
from halfwidth.readers.part import Piece
from halfwidth.readers.request import Request
from halfwidth.readers.sources import Source, not_plain_text

BINARY_FORMATS: list[type[BinaryReader]] = [Parquet, Npy, Workbook]
TEXT_FORMATS: list[type[TextReader]] = [
    *(Lammps, Namd, Amber, Stan, Plumed, Xvg, OpenFoam, omnet.Vectors, omnet.Records, Coda),
    *(JsonLines, JsonDocument, KeyValues, omnet.Pairs, OneRow, Delimited),
]
"""The first that recognises a text reads it. Those that a program's own marks give away come first."""

_ROWS_TO_JUDGE = 30
_OPENING_BYTES = 1 << 20
_LINE_WITH_A_DIGIT = re.compile(rb"(?m)^[ \t]*+(?:[^#@\n]|#\d)[^\d\n]*+\d|^[ \t]*+\d")


def _first_block(rest: Iterator[Block], source: str) -> Block:
    """With enough rows to tell the format and the layout."""
    data, rows = bytearray(), 0
    for block in rest:
        data += block.data
        rows += len(list(itertools.islice(_LINE_WITH_A_DIGIT.finditer(block.data), _ROWS_TO_JUDGE + 1)))
        if rows > _ROWS_TO_JUDGE or block.is_last or (rows and len(data) > limits.MAX_WITHOUT_ROWS):
            break
        if len(data) > limits.MAX_WITHOUT_ROWS:
            raise InputError(f"{source}: found no table of numbers in {limits.MAX_WITHOUT_ROWS:,} bytes")
    return Block(bytes(data), 1, block.is_last)


def _text(source: Source, request: Request) -> tuple[Reader, Iterator[Iterator[Piece]]]:
    may_be_one_line = re.match(rb"\W{0,20}[\[{]", source.head) or b"vecvalue" in source.head
    longest = limits.MAX_DOCUMENT if may_be_one_line else limits.MAX_LINE
    rest = blocks(source.chunks(), source.head, source.name, longest, request.is_live)
    first = _first_block(rest, source.name)
    content = Lines.of(first).sorted_out()[0].opening().text.to_pylist()
    opening = Opening(source.path, first.data[:_OPENING_BYTES].decode(errors="ignore"), content, first.is_last, request)
    reader = next(each for each in TEXT_FORMATS if each.recognises(opening))(source.name, request)
    return reader, map(reader.read, itertools.chain([first], rest))


def _binary(reader: BinaryReader, source: Source) -> Iterator[Piece]:
    try:
        yield from reader.read(source)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, EOFError, KeyError, TypeError, SyntaxError, TokenError) as error:
        raise InputError(f"{source.name} cannot be read: {str(error).partition(chr(10))[0]}") from None


def open_file(path: str, request: Request) -> tuple[Reader, Iterator[Iterator[Piece]]]:
    """The reader, and the pieces of each block in turn. `path` may be - for standard input."""
    source = Source(path, request)
    if source.head.startswith(b"\x89HDF"):
        raise InputError(f"{source.name} is an HDF5 file; save the table as CSV, parquet or npy")
    for binary in BINARY_FORMATS:
        if source.head.startswith(binary.magic):
            if request.is_live:
                raise not_plain_text(source.name)
            reader = binary(source.name, request)
            return reader, iter([_binary(reader, source)])
    return _text(source, request)
