"""Estimators on the beginnings of one path."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from halfwidth.blame import Blaming
from halfwidth.catalog import WARM_UP, Catalog, Versions
from halfwidth.estimators import transient
from halfwidth.estimators.base import Estimator, in_data_unit
from halfwidth.estimators.series import Series, ratio_series
from halfwidth.processes.base import Block, Process
from halfwidth.processes.paths import blocks, take
from halfwidth.workers.task import Batch, Json, Rows, Task

JOINT = "the joint statistics of batch means"
_JOINT_REVISION = 1
OPTIONAL_COLUMNS = ("beta", "first_z", "sum_z2", "lag_product", "lag_size_product")
_COLUMNS = ("mean", "variance", "dof", *OPTIONAL_COLUMNS, "dropped")
Warmup = int | Literal["auto"]


def series_of(path: Block, start: int, stop: int) -> Series:
    """What an estimator is given. Values that hold for unequal times are linearised by the delta method."""
    if path.durations is not None:
        series = ratio_series(path.values[start:stop], path.durations[start:stop])
    else:
        series = Series(path.values[start:stop])
    if path.regenerations is not None:
        series.regenerations = path.regenerations[start:stop]
    return series


def _joint(series: Series, m: int, process: Process) -> dict[str, float]:
    """Statistics of the standardised batch means. Products are of ranks, since the means may have no variance."""
    from scipy.special import ndtr

    k = series.n // m
    means = series.mean + np.diff(series.whole_batches(m)[::k]) * (series.unit / k)
    z = (means - (process.steady_mean() or 0.0)) * math.sqrt(k / (process.variance_constant() or math.nan))
    ranks = ndtr(z) - 0.5
    sizes = np.abs(ranks) - 0.25
    # A uniform rank has the variance 1/12, and its distance from the middle 1/48.
    return {
        "first_z": z[0],
        "sum_z2": np.sum(z * z),
        "lag_product": 12 * np.mean(ranks[1:] * ranks[:-1]),
        "lag_size_product": 48 * np.mean(sizes[1:] * sizes[:-1]),
    }


@dataclass(frozen=True)
class FixedTask(Task):
    worker = "fixed"
    costly_setting = "length"
    makes_whole_paths = True

    estimator: Estimator
    length: int
    """With the warm-up."""
    warmup: Warmup = 0
    joint: bool = False
    """Whether to store statistics of the joint law of the estimator's batch means."""

    def describe(self) -> Json:
        method = {"method": self.estimator.type_name(), "parameters": self.estimator.own_parameters()}
        return method | {"length": self.length, "warmup": self.warmup, "joint": self.joint}

    @classmethod
    def restore(cls, described: Json, catalog: Catalog) -> Self:
        estimator = catalog.estimators[described["method"]](**described["parameters"])
        return cls(estimator, described["length"], described["warmup"], described["joint"])

    def versions(self, catalog: Catalog) -> Versions:
        found = catalog.versions(self.estimator)
        if self.warmup == "auto":
            found[WARM_UP] = transient.REVISION
        if self.joint:
            found[JOINT] = _JOINT_REVISION
        return found

    def dropped(self, path: Block) -> int:
        if self.warmup != "auto":
            return self.warmup
        return transient.warmup_for(self.estimator, series_of(path, 0, self.length).copy_of_values())

    def _series_key(self) -> Hashable:
        """Tasks that give the same here see the same values."""
        own_cut = self.warmup == "auto" and transient.has_own_warmup(self.estimator)
        return self.length, self.warmup, (type(self.estimator), repr(self.estimator)) if own_cut else None

    def _measure(self, series: Series, process: Process) -> dict[str, float]:
        variance, dof = in_data_unit(series, self.estimator.estimate_series(series))
        found = {"mean": series.mean, "variance": variance, "dof": dof, "dropped": self.length - series.n}
        found |= self.estimator.side_results(series)
        if self.joint:
            found |= _joint(series, self.estimator.batch_count(), process)
        return found

    @classmethod
    def simulate(cls, tasks: Sequence[Self], batch: Batch) -> list[Rows]:
        process = batch.process
        assert process is not None
        results = [{name: np.full(len(batch.replications), np.nan) for name in _COLUMNS} for _ in tasks]
        sharing_a_series: dict[Hashable, list[tuple[Self, Rows]]] = defaultdict(list)
        for task, rows in zip(tasks, results, strict=True):
            sharing_a_series[task._series_key()].append((task, rows))
        longest = max(task.length for task in tasks)
        for index, replication in enumerate(batch.replications):
            with Blaming(process, when=f"replication {replication}") as blame:
                path = take(blocks(process, batch.seed, replication), longest)
                for group in sharing_a_series.values():
                    first, _ = group[0]
                    blame.items = (first.estimator, process)
                    blame.when = f"length {first.length}, replication {replication}"
                    series = series_of(path, first.dropped(path), first.length)
                    for task, rows in group:
                        blame.items = (task.estimator, process)
                        for name, value in task._measure(series, process).items():
                            rows[name][index] = value
        return results
