"""Stopping rules on one path."""

from collections.abc import Callable
from typing import Any

import numpy as np

from halfwidth.jit import Array
from halfwidth.processes.base import Block, Process
from halfwidth.processes.paths import lattice
from halfwidth.stopping.consistent import GrowingBatches, Regenerative
from halfwidth.stopping.fixed_batches import FixedBatches, Target
from halfwidth.stopping.guarded import Check, Guarded, Request
from halfwidth.stopping.path import Path


def _rule(method: str, batches: int, cells: list[dict[str, Any]], path: Path) -> tuple[Any, Callable[[Block], bool]]:
    """The rule for cells that share a statistic, and the function that shows it the path's newest block."""
    if method == "default":
        guarded = Guarded(
            [Request(c["epsilon"] * (1 if c["relative"] else c["spacing"]), c["relative"], c["u"]) for c in cells]
        )
        return guarded, lambda block: guarded.feed(np.asarray(block.values, float))
    targets = [Target.of(c["epsilon"], c["relative"], c["u"], c["beta"], c["spacing"], c["delay"]) for c in cells]
    if method == "regenerative":
        cycles = Regenerative(targets)
        return cycles, lambda block: block.regenerations is not None and cycles.advance(path, block.regenerations)
    rule = GrowingBatches(targets) if method == "growing-batches" else FixedBatches(method, batches, targets)
    return rule, lambda _: rule.advance(path)


def simulate(
    process: Process, cells: list[dict[str, Any]], seed: int, replications: range, max_bytes: float
) -> list[dict[str, Array]]:
    spacing = cells[0]["spacing"]
    path = Path({cell["method"] for cell in cells}, max_bytes)
    groups: dict[tuple[str, int], list[int]] = {}
    for row, cell in enumerate(cells):
        groups.setdefault((cell["method"], cell["batches"]), []).append(row)
    rules = [_rule(*key, [cells[row] for row in rows], path) for key, rows in groups.items()]
    steps, means = np.empty((2, len(cells), len(replications)))
    for index, replication in enumerate(replications):
        path.restart()
        for rule, _ in rules:
            rule.restart()
        blocks, running = lattice(process, seed, replication, spacing), rules
        while running:
            block = next(blocks)
            path.extend(block.values)
            running = [(rule, advance) for rule, advance in running if not advance(block)]
        for (rule, _), rows in zip(rules, groups.values(), strict=True):
            for row, stop in zip(rows, rule.stops.tolist(), strict=True):
                steps[row, index] = stop[0]
                means[row, index] = Check(*stop).mean if isinstance(rule, Guarded) else path.mean(int(stop[0]))
    return [
        {
            "length": steps[row] * spacing,
            "mean": means[row] / spacing,
            **{name: np.full(len(replications), cell.get(name, 0.0)) for name in ("u", "u_hw")},
        }
        for row, cell in enumerate(cells)
    ]
