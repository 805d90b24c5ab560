"""Intervals as a user gets them: with the warnings, and with the time that they took."""

import dataclasses
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from halfwidth.analysis import diagnosis
from halfwidth.blame import Blaming
from halfwidth.catalog import Catalog, Versions
from halfwidth.estimators.base import Estimate, in_data_unit
from halfwidth.processes.base import Block
from halfwidth.processes.paths import blocks, take
from halfwidth.workers.fixed import FixedTask, series_of
from halfwidth.workers.task import Batch, Json, Rows

WARNINGS = "the warnings"
WARNING_COLUMNS = tuple(f"warns_{cause}" for cause in diagnosis.CAUSES)
OPTIONAL_COLUMNS = ("seconds", "warmup_seconds", *WARNING_COLUMNS)
_COLUMNS = ("mean", "variance", "dof", "dropped", *OPTIONAL_COLUMNS)


@dataclass(frozen=True)
class InspectedTask(FixedTask):
    """Unlike `FixedTask`, it shares no work between estimators, so that each one's time is its own."""

    worker = "inspected"

    diagnosed: bool = False
    timed: bool = False
    """Times are the only results that depend on the machine, so they are stored only on request."""

    def describe(self) -> Json:
        return super().describe() | {"diagnosed": self.diagnosed, "timed": self.timed}

    @classmethod
    def restore(cls, described: Json, catalog: Catalog) -> Self:
        task = super().restore(described, catalog)
        return dataclasses.replace(task, diagnosed=described["diagnosed"], timed=described["timed"])

    def versions(self, catalog: Catalog) -> Versions:
        found = super().versions(catalog)
        if self.diagnosed:
            found[WARNINGS] = diagnosis.REVISION
        return found

    def _inspect(self, path: Block) -> dict[str, float]:
        began = time.perf_counter()
        dropped = self.dropped(path)
        warmed_up = time.perf_counter()
        series, estimate, doubts = series_of(path, dropped, self.length), Estimate(0.0), {}
        if not series.constant:  # which `interval` gives to no estimator
            estimate = in_data_unit(series, self.estimator.estimate_series(series))
            if self.diagnosed:
                doubts = diagnosis.diagnose(path.values[dropped : self.length], series)
        found = {"mean": series.mean, "variance": estimate.variance, "dof": estimate.dof, "dropped": dropped}
        if self.timed:
            found |= {"seconds": time.perf_counter() - warmed_up, "warmup_seconds": warmed_up - began}
        if self.diagnosed:
            found |= {f"warns_{cause}": cause in doubts for cause in diagnosis.CAUSES}
        return found

    @classmethod
    def simulate(cls, tasks: Sequence[Self], batch: Batch) -> list[Rows]:
        assert batch.process is not None
        results = [{name: np.full(len(batch.replications), np.nan) for name in _COLUMNS} for _ in tasks]
        longest = max(task.length for task in tasks)
        for index, replication in enumerate(batch.replications):
            with Blaming(batch.process, when=f"replication {replication}") as blame:
                path = take(blocks(batch.process, batch.seed, replication), longest)
                for task, rows in zip(tasks, results, strict=True):
                    blame.items = (task.estimator, batch.process)
                    blame.when = f"length {task.length}, replication {replication}"
                    for name, value in task._inspect(path).items():
                        rows[name][index] = value
        return results
