"""The files that a user's process or method says that it reads. Stored results are keyed by their content."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from halfwidth.blame import Blaming
from halfwidth.errors import InputError
from halfwidth.fingerprint import content_digest, digest
from halfwidth.settings import Settings, type_of

MAX_FILES = 10_000


def _declared(item: Any, plugin: Path) -> list[Path]:
    with Blaming(item):
        declared = item.data_files
        if callable(declared):
            declared = declared()
        is_list = isinstance(declared, Iterable) and not isinstance(declared, str)
        names = list(declared) if is_list else [declared]
    for name in names:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"{plugin}: `data_files` of '{type_of(item)}' should give paths, not {name!r:.60}")
    if len(names) > MAX_FILES:
        raise InputError(f"{plugin}: `data_files` of '{type_of(item)}' may give at most {MAX_FILES:,} files")
    return [plugin.parent / Path(name).expanduser() for name in names]


def data_digest(item: Settings, plugin: Path) -> str | None:
    """None if it declares no file. Files under the plugin's folder are named from there, so they can move with it."""
    contents = []
    for path in _declared(item, plugin):
        if (content := content_digest(path)) is None:
            fault = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"{plugin}: '{type_of(item)}' declares the data file {path}, which {fault}")
        name = path.relative_to(plugin.parent) if path.is_relative_to(plugin.parent) else path
        contents.append((name.as_posix(), content))
    return digest(sorted(contents)) if contents else None
