"""Stopping rules on one path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from halfwidth.blame import Blaming
from halfwidth.catalog import Catalog, Versions
from halfwidth.processes.paths import lattice
from halfwidth.stopping.path import Path
from halfwidth.stopping.rule import Rule
from halfwidth.stopping.sharing import Group, share_watchers
from halfwidth.stopping.watcher import Stop, Target
from halfwidth.workers.task import Batch, Json, Rows, Task, describe_rule, restore_rule


@dataclass(frozen=True)
class StoppingTask(Task):
    worker = "stopping"
    costly_setting = "epsilon"

    rule: Rule
    target: Target
    delta: float
    u: float | None = None
    """None if the rule has no fixed one, or until it is calibrated."""
    u_hw: float = 0.0
    budget: int | None = None
    """The most steps of the path that the rule may take."""

    @property
    def spacing(self) -> float:
        return self.rule.lattice_spacing(self.delta)

    def describe(self) -> Json:
        described = describe_rule(self.rule, self.rule.own_parameters())
        described |= {"epsilon": self.target.epsilon, "relative": self.target.relative, "delta": self.delta}
        described |= {"u": self.u, "budget": self.budget}
        if self.u is None:
            described["level"] = self.target.level  # a given u is all that the level changes
        return described

    @classmethod
    def restore(cls, described: Json, catalog: Catalog) -> Self:
        target = Target(described["epsilon"], described["relative"], described.get("level", math.nan))
        rule = restore_rule(described, catalog)
        return cls(rule, target, described["delta"], described["u"], described.get("u_hw", 0.0), described["budget"])

    def versions(self, catalog: Catalog) -> Versions:
        return catalog.versions(self.rule, self.rule.inner_method())

    @classmethod
    def simulate(cls, tasks: Sequence[Self], batch: Batch) -> list[Rows]:
        """All tasks have the same spacing."""
        path, count = Path(tasks[0].spacing, batch.max_bytes), len(batch.replications)
        path.keep_integral()  # for the mean of a run that does not stop
        goals = [task.rule.make_goal(task.target, task.u, task.delta) for task in tasks]
        groups = share_watchers([task.rule for task in tasks], goals, path)
        budgets = [max(tasks[row].budget or math.inf for row in group.rows) for group in groups]
        results = [_empty_rows(task, count) for task in tasks]
        for index, replication in enumerate(batch.replications):
            _follow(path, list(zip(groups, budgets, strict=True)), batch, replication)
            for group in groups:
                for goal, (row, steps) in enumerate(zip(group.rows, group.watcher.steps.tolist(), strict=True)):
                    task, rows = tasks[row], results[row]
                    if task.budget is None or 0 < steps <= task.budget:
                        stop = group.watcher.stop(goal)
                    else:
                        steps, stop = task.budget, Stop(path.mean(task.budget), task.u)
                        rows["stopped"][index] = False
                    rows["length"][index], rows["mean"][index] = steps * path.spacing, stop.mean
                    rows["u"][index] = math.nan if stop.u is None else stop.u
        return results


def _empty_rows(task: StoppingTask, count: int) -> Rows:
    rows: Rows = {name: np.empty(count) for name in ("length", "mean", "u")}
    return rows | {"u_hw": np.full(count, task.u_hw), "stopped": np.ones(count, np.bool_)}


def _follow(path: Path, running: list[tuple[Group, float]], batch: Batch, replication: int) -> None:
    """Extend one replication's path until each group has met its goals or spent its budget."""
    process, when = batch.process, f"replication {replication}"
    assert process is not None
    path.restart()
    for group, _ in running:
        group.watcher.restart()
    blocks = lattice(process, batch.seed, replication, path.spacing)
    while running:
        with Blaming(process, when=when):
            block = next(blocks)
        path.extend(block)
        unfinished = []
        for group, budget in running:
            with Blaming(group.rule.inner_method(), process, when=when):
                if not group.watcher.advance() and path.n < budget:
                    unfinished.append((group, budget))
        running = unfinished
