"""Shows how far a long read has come."""

from halfwidth.cli.text import printable
from halfwidth.status_line import StatusLine, duration

_QUIET_SECONDS = 1.5


class ReadProgress:
    def __init__(self) -> None:
        self._line = StatusLine(_QUIET_SECONDS)

    def __call__(self, source: str, done: int, total: int | None) -> None:
        if not self._line.is_due():
            return
        text = f"reading {printable(source)}: {done / 1e6:,.0f} MB"
        if total and done <= total:
            remaining = (total - done) / done * self._line.elapsed
            text += f" of {total / 1e6:,.0f} ({done / total:.0%}); about {duration(remaining)} to go"
        self._line.show(text)

    def close(self) -> None:
        self._line.close()
