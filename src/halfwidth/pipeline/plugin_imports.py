"""Executes plugin files, and finds the modules that each imports from beside it."""

import importlib.util
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from halfwidth.blame import explain, is_library
from halfwidth.errors import InputError
from halfwidth.fingerprint import digest

# What earlier plugins added to this interpreter.
_added_folders: list[str] = []
_helper_modules: dict[str, ModuleType] = {}


class Executed(NamedTuple):
    file: Path
    module: ModuleType
    helpers: list[Path]


def _search_in(folders: list[Path]) -> None:
    """After the installed packages, and in place of any earlier plugin's folders."""
    sys.path[:] = [entry for entry in sys.path if entry not in _added_folders]
    _added_folders[:] = [entry for entry in dict.fromkeys(map(str, folders)) if entry not in sys.path]
    sys.path += _added_folders
    importlib.invalidate_caches()


def _forget_helpers() -> None:
    for name in _helper_modules:
        sys.modules.pop(name, None)


def _execute(file: Path, folders: list[Path]) -> Executed:
    name = f"halfwidth_plugin_{digest(str(file))}"
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None or spec.loader is None or not file.is_file():
        raise InputError(f"plugins: {file} is not a Python file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    _search_in([file.parent, *folders])
    # Each plugin imports its helpers afresh, which shows exactly which ones it depends on.
    _forget_helpers()
    before, helpers = set(sys.modules), set()
    try:
        # Compiled afresh: a cached copy is trusted by its size and second, and could miss a quick edit.
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise explain(error, [file]) or error from error
    for new in set(sys.modules) - before:
        source = Path(getattr(sys.modules[new], "__file__", None) or "")
        if not is_library(source) and any(source.is_relative_to(folder) for folder in folders):
            _helper_modules[new] = sys.modules[new]
            helpers.add(source)
    return Executed(file, module, sorted(helpers - {file}))


def execute(files: Sequence[Path]) -> list[Executed]:
    _forget_helpers()
    _helper_modules.clear()
    executed = [_execute(file, [each.parent for each in files]) for file in dict.fromkeys(files)]
    sys.modules.update(_helper_modules)  # for code that looks a module up later, as pydantic and pickle do
    return executed
