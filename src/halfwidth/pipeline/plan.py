"""What a run still has to compute, given what its folder holds."""

import math
from dataclasses import dataclass
from pathlib import Path

from halfwidth.pipeline import format1, recomputed, shards, store
from halfwidth.pipeline.config import Config
from halfwidth.pipeline.store import Stored, Stretch
from halfwidth.pipeline.yaml_source import Source
from halfwidth.studies.cells import Cell
from halfwidth.workers.task import Task


@dataclass(frozen=True)
class Plan:
    config: Config
    folder: Path
    shards: list[shards.Shard]
    """Still to simulate."""
    stretches: dict[str, list[Stretch]]
    """Where each cell's replications are or will be."""
    stored: Stored
    notices: list[str]
    """Which cells are simulated again, and why."""

    def messages(self) -> list[str]:
        """What the user is told before the run."""
        return [*(f"warning: {caution}" for caution in self.config.pilots.cautions), *self.notices]

    def cover(self, cell: Cell[Task]) -> list[Stretch]:
        return store.cover(self.stretches[self.config.key(cell)], cell.replications)[0]


def _refuse_excess(config: Config, source: Source, work: list[shards.Piece]) -> None:
    cells = [cell for piece in work for cell in piece.cells.values()]
    if not cells:
        return
    needs = {
        "cpu_hours": (sum(piece.seconds for piece in work) / 3600, lambda c: c.work.path_seconds * c.replications),
        "memory_gb": (max(map(shards.peak_bytes, cells)) / 1e9, shards.peak_bytes),
        "disk_gb": (sum(piece.rows for piece in work) * shards.BYTES_PER_ROW / 1e9, lambda c: c.replications),
    }
    for name, (need, weight) in needs.items():
        if not need <= (limit := getattr(config.header.limits, name)):
            worst = max(cells, key=weight)
            index = next(i for i, s in enumerate(config.studies) if any(worst in c.with_helpers() for c in s.cells))
            key = worst.task.costly_setting
            amount = f"about {need:.3g}" if math.isfinite(need) else "an unbounded number of"
            raise source.fault(
                ("studies", index, key),
                f"the run needs {amount} {name.replace('_', ' ')}, above limits.{name} = {limit:g}, most of it for "
                f"{key} = {worst.labels[key]:g} with replications = {worst.replications}; "
                "ease these or raise the limit",
            )


def make(config: Config, source: Source, folder: Path) -> Plan:
    """Reads the folder, and writes nothing."""
    wanted: dict[str, Cell[Task]] = {}
    for cell in (c for study in config.studies for own in study.cells for c in own.with_helpers()):
        key = config.key(cell)
        wanted[key] = max(wanted.get(key, cell), cell, key=lambda c: c.replications)
    stored = store.scan(folder, format1.plugin_sources(config.plugins, config.catalog))
    stretches = {key: list(stored.stretches.get(key, [])) for key in wanted}
    gaps = {key: (cell, store.cover(stretches[key], cell.replications)[1]) for key, cell in wanted.items()}
    work = shards.pieces(gaps)
    _refuse_excess(config, source, work)
    total = sum(piece.seconds for piece in work)
    pending = shards.cut(work, max(config.header.shard_seconds or shards.target_seconds(total), total / 100_000))
    for shard in pending:
        file, groups = shard.file, ((key, piece.replications) for piece in shard.pieces for key in piece.cells)
        for group, (key, replications) in enumerate(groups):
            stretches[key].append(Stretch(replications.start, replications.stop, file, group))
    return Plan(config, folder, pending, stretches, stored, list(recomputed.explain(config, stored, wanted)))
