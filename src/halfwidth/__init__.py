"""Valid confidence intervals and stopping rules for steady-state simulation.

The names in `__all__` are the public interface. Every submodule is private, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from halfwidth.analysis.differences import compare
    from halfwidth.analysis.fixed_length import interval
    from halfwidth.analysis.outputs import intervals
    from halfwidth.analysis.pooling import pool
    from halfwidth.analysis.quantiles import quantile
    from halfwidth.analysis.replications import run_replications
    from halfwidth.analysis.result import Interval
    from halfwidth.analysis.sequential import Monitor, critical_value, run_until
    from halfwidth.estimators.base import Estimate, Estimator
    from halfwidth.pipeline.loading import load
    from halfwidth.pipeline.snakefile import snakefile
    from halfwidth.processes.base import Block, Process
    from halfwidth.processes.gsmp.model import Gsmp
    from halfwidth.processes.laws import Law
    from halfwidth.stopping.rule import Rule
    from halfwidth.stopping.watcher import Target
    from halfwidth.studies.sampling import sample

__all__ = [
    "Block",
    "Estimate",
    "Estimator",
    "Gsmp",
    "Interval",
    "Law",
    "Monitor",
    "Process",
    "Rule",
    "Target",
    "compare",
    "critical_value",
    "interval",
    "intervals",
    "load",
    "pool",
    "quantile",
    "run_replications",
    "run_until",
    "sample",
    "snakefile",
]

# Imported on first use, so that a workflow job or `--help` pays only for what it needs.
_HOMES = {
    "analysis.differences": ["compare"],
    "analysis.fixed_length": ["interval"],
    "analysis.outputs": ["intervals"],
    "analysis.pooling": ["pool"],
    "analysis.quantiles": ["quantile"],
    "analysis.replications": ["run_replications"],
    "analysis.result": ["Interval"],
    "analysis.sequential": ["Monitor", "critical_value", "run_until"],
    "estimators.base": ["Estimate", "Estimator"],
    "pipeline.loading": ["load"],
    "pipeline.snakefile": ["snakefile"],
    "processes.base": ["Block", "Process"],
    "processes.gsmp.model": ["Gsmp"],
    "processes.laws": ["Law"],
    "stopping.rule": ["Rule"],
    "stopping.watcher": ["Target"],
    "studies.sampling": ["sample"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"halfwidth.{module}"), name)
    raise AttributeError(f"module 'halfwidth' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
