"""A cell's identity is everything that its results depend on. Its key is a digest of that."""

from halfwidth.catalog import Catalog, Versions
from halfwidth.fingerprint import digest
from halfwidth.processes.base import Process
from halfwidth.settings import type_of
from halfwidth.studies.cells import Cell
from halfwidth.workers.registry import TASKS
from halfwidth.workers.task import Json, Task


def versions(task: Task, process: Process | None, catalog: Catalog) -> Versions:
    found = task.versions(catalog)
    return found if process is None else found | catalog.versions(process)


def identity_of(cell: Cell[Task], seed: int, catalog: Catalog) -> Json:
    process = cell.variant.process if cell.variant else None
    identity = {"worker": cell.task.worker, "seed": seed, **cell.task.describe()}
    identity["versions"] = versions(cell.task, process, catalog)
    if process is not None:
        identity["process"] = {"type": type_of(process), **process.model_dump(mode="json")}
    if cell.calibration:
        samples = cell.calibration.replications
        identity["calibration"] = identity_of(cell.calibration, seed, catalog) | {"samples": samples}
    return identity


def restore(identity: Json, catalog: Catalog) -> tuple[Task, Process | None]:
    task = TASKS[identity["worker"]].restore(identity, catalog)
    if "process" not in identity:
        return task, None
    parameters = dict(identity["process"])
    return task, catalog.processes[parameters.pop("type")](**parameters)


def key_of(identity: Json) -> str:
    if identity.get("u") is None:
        return digest(identity)
    # A quantile's last digits change with the version of scipy.
    return digest(identity | {"u": float(f"{identity['u']:.10g}")})


def all_versions(identity: Json) -> Versions:
    """With those behind its calibration."""
    found: Versions = identity.get("calibration", {}).get("versions", {}) | identity["versions"]
    return found


def settings_key(identity: Json) -> str:
    """The same for two cells that differ only in their code, or in settings that a pilot of that code may choose."""
    return key_of(identity | dict.fromkeys(["versions", "budget", "schedule", "calibration"]))
