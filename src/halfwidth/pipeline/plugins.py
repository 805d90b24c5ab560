"""Users' own processes, estimators and rules, from the Python files that a config names."""

import ast
import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from halfwidth.blame import explain
from halfwidth.catalog import Catalog, Declared, Origin
from halfwidth.errors import InputError
from halfwidth.estimators.base import Estimator, has_own_quantile
from halfwidth.estimators.registry import ESTIMATORS
from halfwidth.fingerprint import files_digest
from halfwidth.pipeline.plugin_imports import Executed, execute
from halfwidth.processes.base import Process
from halfwidth.processes.registry import RESERVED
from halfwidth.rules.registry import RULES
from halfwidth.settings import KeyFault, is_built_in, type_of
from halfwidth.stopping.rule import Rule

_RUNNING_METHODS = {
    "interval",
    "intervals",
    "pool",
    "quantile",
    "compare",
    "run_until",
    "run_replications",
    "Monitor",
    "*",
}


def _calls_methods(file: Path) -> bool:
    """Whether the source takes from halfwidth a name that runs the built-in methods."""
    nodes = list(ast.walk(ast.parse(file.read_bytes()))) if file.suffix == ".py" else []
    imports = [alias for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    packages = {alias.asname or alias.name for alias in imports if alias.name == "halfwidth"}
    taken = set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module == "halfwidth":
            taken |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in packages:
            taken.add(node.attr)
    return bool(taken & _RUNNING_METHODS)


class Plugin(NamedTuple):
    file: Path
    helpers: list[Path]
    """The modules that it imports from beside any plugin."""
    defined: list[Declared]
    imported: list[Declared]
    origin: Origin


@contextlib.contextmanager
def blaming(plugins: Sequence[Path]) -> Iterator[None]:
    """Turn an exception from a user's code into one line, where no single process or method is at work."""
    try:
        yield
    except (InputError, KeyFault):
        raise
    except (Exception, SystemExit) as error:
        if plugins and (fault := explain(error, list(plugins), needs_frame=True)):
            raise fault from error
        raise


def _is_declared(item: Any) -> bool:
    is_subclass = isinstance(item, type) and issubclass(item, Process | Estimator | Rule)
    return is_subclass and "type" in vars(item) and not is_built_in(item)


def _plugin(executed: Executed) -> Plugin:
    file, module, helpers = executed
    classes = list(dict.fromkeys(item for item in vars(module).values() if _is_declared(item)))
    if not classes:
        raise InputError(f"{file}: no subclass of halfwidth.Process, Gsmp, Estimator or Rule here sets `type`")
    defined = [declared for declared in classes if declared.__module__ == module.__name__]
    imported = [declared for declared in classes if declared not in defined]
    origin = Origin(file, files_digest([file, *helpers]), any(map(_calls_methods, [file, *helpers])))
    return Plugin(file, helpers, defined, imported, origin)


def _refuse_incomplete(declared: Declared, file: Path) -> None:
    if not isinstance(declared.type, str) or not declared.type.strip():
        raise InputError(f"{file}: the `type` of {declared.__name__} must be a name, not {declared.type!r:.60}")
    if issubclass(declared, Estimator) and declared.estimate is Estimator.estimate and not has_own_quantile(declared):
        raise InputError(f"{file}: the estimator '{declared.type}' needs an `estimate` method")
    if issubclass(declared, Rule) and declared.run is Rule.run:
        raise InputError(f"{file}: the rule '{declared.type}' needs a `run` method")


def _register(catalog: Catalog, declared: Declared, plugin: Plugin) -> None:
    _refuse_incomplete(declared, plugin.file)
    name = type_of(declared)
    family: dict[str, Any] = catalog.processes
    if not issubclass(declared, Process):
        family = catalog.rules if issubclass(declared, Rule) else catalog.estimators
    # Two plugins that import one class each have a copy of their own.
    if name in family and family[name] in catalog.origins and declared in plugin.imported:
        earlier = family[name]
        if earlier.__qualname__ == declared.__qualname__ and (
            earlier.__module__ == declared.__module__ or catalog.origins[earlier].file in plugin.helpers
        ):
            return
    if family is catalog.processes:
        is_taken = name in RESERVED or family.get(name) in catalog.origins
    else:
        is_taken = name in family or name in ESTIMATORS | RULES
    if is_taken:
        raise InputError(f"{plugin.file}: the type '{declared.type}' is already taken")
    family[name], catalog.origins[declared] = declared, plugin.origin


def load(files: Sequence[Path]) -> tuple[Catalog, list[Plugin]]:
    """The built-ins with the plugins' classes. A class belongs to the plugin that defines it, if any does."""
    plugins = [_plugin(executed) for executed in execute(files)]
    catalog = Catalog()
    for plugin in plugins:
        for declared in plugin.defined:
            _register(catalog, declared, plugin)
    for plugin in plugins:
        for declared in plugin.imported:
            _register(catalog, declared, plugin)
    return catalog, plugins
