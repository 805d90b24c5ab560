"""Notices a `draw` that returns the run so far, and not only its next values."""

import zlib

from halfwidth.jit import Floats


class HistoryCheck:
    """Keeps a checksum of the last draw, not the draw, which may be long."""

    def __init__(self) -> None:
        self._size = self._checksum = 0
        self.warnings: list[str] = []

    def see(self, values: Floats, asked: int) -> None:
        is_first, is_more = self._size == 0, values.size > asked
        if self.warnings or not (is_first or is_more):
            return
        start = values[: self._size]
        if 0 < self._size < values.size and zlib.crc32(start.data) == self._checksum and start.min() < start.max():
            self.warnings.append(
                f"draw({asked:,}) returned {values.size:,} values that begin with the {self._size:,} of an earlier "
                "call, so it seems to return its whole history; values that repeat make the interval too narrow, "
                "so return only the new ones"
            )
        self._size, self._checksum = values.size, zlib.crc32(values.data)
