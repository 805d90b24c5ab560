import json
import shlex
from typing import NamedTuple

import pytest

from halfwidth.cli.main import main


class Outcome(NamedTuple):
    entries: list
    said: str
    """Standard error."""

    @property
    def only(self):
        (entry,) = self.entries
        return entry

    def holds(self, *series):
        """Whether the entries are the plain means of just these series."""
        found = [(entry["n"], entry["mean"]) for entry in self.entries]
        return found == [(len(values), pytest.approx(sum(values) / len(values), rel=1e-7)) for values in series]


@pytest.fixture
def on_file(tmp_path, capsys, monkeypatch):
    """Runs a command on a file called data. `watch` reads it to its end."""
    monkeypatch.chdir(tmp_path)

    def call(content, line, status=None):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        command, *options = shlex.split(line)
        if command == "watch":
            options += ["--epsilon", "1e-9", "--timeout", "0"]
        found = main([command, "data", "--json", *options])
        out, err = capsys.readouterr()
        assert found == (int(command == "watch") if status is None else status), err
        entries = json.loads(out or "[]")
        assert entries or len(err.splitlines()) == 1
        return Outcome(entries if isinstance(entries, list) else [entries], err)

    return call
