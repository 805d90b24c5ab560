"""The processes and methods that a run may name, and the version of each one's code."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from halfwidth import method as methods
from halfwidth.analysis import pooling
from halfwidth.data_files import data_digest
from halfwidth.estimators import transient, woodruff
from halfwidth.estimators.base import Estimator
from halfwidth.estimators.registry import ESTIMATORS
from halfwidth.method import Method
from halfwidth.processes import base as processes
from halfwidth.processes.base import BuiltIn, Process
from halfwidth.processes.registry import PROCESSES
from halfwidth.rules.registry import RULES
from halfwidth.settings import type_of
from halfwidth.stopping.rule import Rule

Declared = type[Process] | type[Method]
Versions = dict[str, int | str]
"""For each piece of code behind a result: a built-in's declared revision, or a digest of a plugin's source or data."""

WARM_UP = "the automatic warm-up"
POOLING = "the pooling of runs"
QUANTILES = "the intervals for quantiles"
PROCESS_INTERFACE = "the code that runs plugins' processes"
METHOD_INTERFACE = "the code that runs plugins' methods"


class Origin(NamedTuple):
    """The plugin that a class comes from."""

    file: Path
    digest: str
    """Of the file, and of the modules that it imports from beside it."""
    calls_methods: bool
    """Whether it names a function, such as `interval`, that runs the built-in methods."""


def code_name(declared: Declared) -> str:
    """As in "the rule default": the key of its version, and its name in messages."""
    if issubclass(declared, Process):
        return f"the process {type_of(declared)}"
    return f"the {'rule' if issubclass(declared, Rule) else 'estimator'} {type_of(declared)}"


def data_name(declared: Declared) -> str:
    return f"the data of {code_name(declared)}"


def _revised_methods() -> Versions:
    """Those still at their first revision are left out, so that adding a method changes no key."""
    built_ins: list[type[Method]] = [*ESTIMATORS.values(), *RULES.values()]
    revisions = {code_name(declared): declared.revision for declared in built_ins}
    revisions |= {WARM_UP: transient.REVISION, POOLING: pooling.REVISION, QUANTILES: woodruff.REVISION}
    return {name: revision for name, revision in revisions.items() if revision > 1}


@dataclass
class Catalog:
    processes: dict[str, type[Process]] = field(default_factory=PROCESSES.copy)
    estimators: dict[str, type[Estimator]] = field(default_factory=ESTIMATORS.copy)
    rules: dict[str, type[Rule]] = field(default_factory=RULES.copy)
    origins: dict[Declared, Origin] = field(default_factory=dict)
    """Of the classes that are not built in."""
    _data: dict[tuple[Declared, str], str | None] = field(default_factory=dict)

    def _data_digest(self, item: Process | Method, origin: Origin) -> str | None:
        """Remembered, since many cells share one item."""
        key = type(item), repr(item)
        if key not in self._data:
            self._data[key] = data_digest(item, origin.file)
        return self._data[key]

    def versions(self, *items: Process | Method) -> Versions:
        found: Versions = {}
        for item in items:
            name, origin = code_name(type(item)), self.origins.get(type(item))
            if origin is None:
                assert isinstance(item, BuiltIn | Method)
                found[name] = item.revision
                continue
            found[name] = origin.digest
            # No base class has this member, where it would take a name from users' models.
            if hasattr(item, "data_files") and (data := self._data_digest(item, origin)):
                found[data_name(type(item))] = data
            if isinstance(item, Process):
                found[PROCESS_INTERFACE] = processes.PLUGIN_REVISION
            else:
                found[METHOD_INTERFACE] = methods.PLUGIN_REVISION
            if origin.calls_methods:
                found |= _revised_methods()
        return found
