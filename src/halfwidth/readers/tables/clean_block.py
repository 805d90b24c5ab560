"""The quick way through a block of a delimited table, which holds nothing but rows."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from halfwidth.readers.blocks import count_lines
from halfwidth.readers.lines import COMMENT_MARK
from halfwidth.readers.tables.layout import Layout
from halfwidth.readers.tables.odd_lines import look_ordinary

_BYTES_PER_THREAD = 1 << 20


def _has_comments(data: bytes) -> bool:
    if not any(mark in data for mark in (b"#", b"@", b"%", b"/")):
        return False
    return bool(pc.match_substring_regex(pa.array([data], pa.large_string()), f"(?m)^{COMMENT_MARK}")[0].as_py())


def clean_columns(data: bytes, layout: Layout, kept: set[int]) -> dict[int, Any] | None:
    """The text of the kept columns and of a few more; or None if any line needs a closer look."""
    if layout.separator is None or not layout.numeric or _has_comments(data):
        return None
    if b'"' in data and layout.separator.encode() + b' "' in data:  # Arrow knows no quotation after a space
        return None
    names = [str(index) for index in sorted(kept | {0, layout.numeric[0]})]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=list(map(str, range(layout.width))), block_size=_BYTES_PER_THREAD),
            pyarrow.csv.ParseOptions(delimiter=layout.separator),
            pyarrow.csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != count_lines(data):
        return None
    columns = {int(name): table[name].combine_chunks() for name in names}
    if b" " in data or b"\t" in data or not data.isascii():
        columns = {index: pc.utf8_trim_whitespace(cells) for index, cells in columns.items()}
    return columns if look_ordinary(columns[0], columns[layout.numeric[0]], layout).all() else None
