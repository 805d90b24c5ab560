"""A run's folder: its lock, and the files under plan/ that tell Snakemake and the jobs what to do.

Each job's instructions are a file that is rewritten only when they change, and that is an input of the job. So an
edit to the config or the code runs exactly the jobs that it affects.
"""

import contextlib
import errno
import fcntl
import json
import math
from pathlib import Path
from typing import IO, Any

from halfwidth.errors import InputError, PluginFault, tell
from halfwidth.files import BUNDLED, PARTIAL, write_if_changed, write_text
from halfwidth.fingerprint import PACKAGE, code_digest, digest, files_digest
from halfwidth.pipeline import format1
from halfwidth.pipeline import plan as plans
from halfwidth.pipeline.config import Config, ConfigFile
from halfwidth.pipeline.instructions import CriticalJob, PieceOfWork, ShardJob, StudyJob
from halfwidth.pipeline.layout import JOBS, LISTINGS
from halfwidth.pipeline.plan import Plan
from halfwidth.pipeline.shards import Shard
from halfwidth.stopping import published
from halfwidth.studies.cells import Cell
from halfwidth.workers.stopping import StoppingTask

_held: dict[Path, IO[str]] = {}


def lock(folder: Path) -> None:
    """Held until the process ends. The system then frees it, even after kill -9, so it is never left behind."""
    if folder in _held:
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _held[folder] = (folder / ".lock").open("a")
    except OSError as error:
        raise InputError(f"cannot use {folder} for results: {error.strerror}") from None
    try:
        fcntl.flock(_held[folder], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            _held.pop(folder).close()
            raise InputError(f"{folder} is in use by another run; wait for it, or choose other --results") from None
        tell(f"{folder} cannot be locked ({error.strerror}); start no second run on it")


def _critical(plan: Plan, cell: Cell[Any]) -> tuple[str, CriticalJob]:
    """The job that gives this cell its u, and the name of its file."""
    assert cell.calibration and isinstance(cell.task, StoppingTask)
    level, calibration = cell.task.target.level, cell.calibration
    least, step = calibration.task.rule.least_u(level), calibration.task.step
    job = CriticalJob(
        level=level, least=least, step=step, samples=calibration.replications, stretches=plan.cover(calibration)
    )
    return digest([plan.config.key(calibration), level, job.samples]), job


def _simulation(plan: Plan, shard: Shard) -> ShardJob:
    config, cells = plan.config, {key: cell for piece in shard.pieces for key, cell in piece.cells.items()}
    return ShardJob(
        worker=shard.worker,
        seed=config.header.seed,
        cells={key: config.identity(cell) for key, cell in cells.items()},
        pieces=[PieceOfWork(list(p.cells), p.replications.start, p.replications.stop) for p in shard.pieces],
        critical={key: _critical(plan, cell)[0] for key, cell in cells.items() if cell.calibration},
        plugins=[plugin.file for plugin in config.plugins],
        max_bytes=config.header.limits.memory_gb * 1e9,
    )


def _files(covers: Any) -> list[str]:
    return sorted({stretch.file for cover in covers for stretch in cover})


def _instructions(plan: Plan) -> dict[str, Any]:
    """The content of each file under plan/, by name."""
    config, files = plan.config, dict[str, Any]()
    jobs: dict[str, Any] = {"shards": {}, "critical": {}, "studies": {}, "chapters": {}}
    cells = {key: cell for shard in plan.shards for piece in shard.pieces for key, cell in piece.cells.items()}
    for cell in cells.values():
        if cell.calibration:
            name, critical = _critical(plan, cell)
            files[f"critical/{name}"] = critical.model_dump(mode="json")
            jobs["critical"][name] = _files([critical.stretches])
    for shard in plan.shards:
        name, simulation = Path(shard.file).stem, _simulation(plan, shard)
        files[f"shards/{name}"] = simulation.model_dump(mode="json")
        jobs["shards"][name] = {
            "critical": sorted(set(simulation.critical.values())),
            "seconds": shard.seconds,
            "mem_mb": math.ceil(shard.peak_bytes / 1e6),
        }
    for study, settings in zip(config.studies, config.header.studies, strict=True):
        covers = [plan.cover(cell) for cell in study.cells_to_read()]
        alone = {"studies": [settings], "plugins": [str(plugin.file) for plugin in config.plugins]}
        summary = StudyJob(config=alone, stretches=covers, code=code_digest("halfwidth.pipeline.summarise"))
        files[f"studies/{study.name}"] = summary.model_dump(mode="json")
        rows = sum(cell.replications for cell in study.cells)
        jobs["studies"][study.name] = {"shards": _files(covers), "tables": study.tables, "rows": rows}
    listed = [{"name": s.name, "kind": s.kind, "paper": s.paper, "tables": s.tables} for s in config.studies]
    code = files_digest([published.FILE, *sorted((PACKAGE / "reporting").rglob("*.py"))])
    files["tables"] = {"studies": listed, "code": code}
    for entry in listed:
        chapter = str(entry["paper"] if entry["paper"] == "dong-glynn" else entry["name"])
        files.setdefault(f"figures/{chapter}", {"studies": [], "code": code})["studies"].append(entry)
        jobs["chapters"].setdefault(chapter, []).extend(entry["tables"])
    files["provenance"] = {
        "config": config.data,
        "scale": config.scale,
        "seed": config.header.seed,
        "warnings": list(config.pilots.cautions),
        "shards": sorted({file for study in jobs["studies"].values() for file in study["shards"]}),
    }
    templates = files_digest(sorted(path for path in (BUNDLED / "report").rglob("*") if path.is_file()))
    files["report"] = {"name": config.name, "title": config.header.title, "authors": config.header.authors}
    files["report"]["templates"] = templates
    return files | {"jobs": jobs}


def _clear_leftovers(plan: Plan, instructions: dict[str, Any]) -> None:
    """Half-written files, damaged shards, finished jobs' instructions, and the tables of studies that are gone."""
    folder, tables = plan.folder, {table for study in plan.config.studies for table in study.tables}
    stale = [*plan.stored.damaged, *folder.rglob(f".*{PARTIAL}"), *folder.glob("critical/*.json")]
    stale += [p for p in folder.glob("plan/*/*.json") if f"{p.parent.name}/{p.stem}" not in instructions]
    stale += [p for p in (folder / LISTINGS).glob("*.json") if f"studies/{p.stem}" not in instructions]
    with contextlib.suppress(OSError, ValueError):
        before = {t for study in json.loads((folder / JOBS).read_bytes())["studies"].values() for t in study["tables"]}
        stale += [folder / "tables" / f"{Path(name).name}.{end}" for name in before - tables for end in ("csv", "tex")]
    for listing in folder.glob("figures/lists/*.json"):
        if f"figures/{listing.stem}" not in instructions:
            stale += [*(folder / "figures" / Path(name).name for name in json.loads(listing.read_bytes())), listing]
    for path in plan.stored.damaged:
        tell(f"{path} is damaged, and will be recomputed")
    for path in stale:
        path.unlink(missing_ok=True)


def _load(file: ConfigFile) -> Config:
    try:
        return file.load()
    except PluginFault as fault:
        log = file.folder / "logs" / "plugins.log"
        try:
            write_text(log, f"{fault.trace()}{fault}\n")
        except InputError:
            raise fault from None
        raise InputError(f"{fault}; the traceback is in {log}") from None


def prepare(config_file: Path, scale: str, results: Path, overrides: dict[str, Any] | None = None) -> Plan:
    """Check the config, lock its folder and write the plan. A refused config leaves at most a plugin's traceback."""
    file = ConfigFile(config_file, scale, results, overrides)
    config, folder = _load(file), file.folder
    if not folder.exists():
        plans.make(config, file.source, folder)
    lock(folder)
    config.pilots.save(folder)
    plan = plans.make(config, file.source, folder)
    format1.remember(folder, plan.stored.format_1_plugins)
    instructions = _instructions(plan)
    _clear_leftovers(plan, instructions)
    for name, content in instructions.items():
        write_if_changed(folder / "plan" / f"{name}.json", json.dumps(content))
    for line in plan.messages():
        tell(line)
    return plan
