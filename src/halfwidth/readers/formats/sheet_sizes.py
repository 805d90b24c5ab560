"""How many cells a sheet spans. The library makes room for all of them, however small the file."""

import re
import zipfile

_XLSX_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,7})(\d{1,18})"[^<>]*[^/<>]>')
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)((?:\s[^<>]*)?)/?>")
_ODS_REPEATS = re.compile(rb'-repeated="(\d{1,30})"')


def _of_xlsx(sheet: bytes) -> int:
    rows, letters = 0, set[bytes]()
    for found in _XLSX_CELL.finditer(sheet):
        column, row = found.groups()
        rows = max(rows, int(row))
        letters.add(column)
    columns = 0
    for letter in max(letters, key=lambda each: (len(each), each), default=b""):
        columns = 26 * columns + letter - ord("A") + 1
    return rows * columns


def _of_ods(content: bytes) -> int:
    """In all its sheets. A row or a cell may stand for many that are alike."""
    total = row = column = last_row = last_column = 0
    for found in _ODS_TAG.finditer(content):
        tag, attributes = found.groups()
        repeats = int(given[1]) if (given := _ODS_REPEATS.search(attributes)) else 1
        if tag == b"table":
            total, row, last_row, last_column = total + last_row * last_column, 0, 0, 0
        elif tag == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"office:value" in attributes:
                last_row, last_column = row, max(last_column, column)
    return total + last_row * last_column


def cells_spanned(archive: zipfile.ZipFile, member: str) -> int:
    if member == "content.xml":
        return _of_ods(archive.read(member))
    return _of_xlsx(archive.read(member)) if "worksheets/" in member else 0
