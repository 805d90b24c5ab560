"""What the Snakefile needs from Python: the run's folder, its jobs, and their resources."""

import atexit
import contextlib
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from halfwidth.errors import InputError, tell
from halfwidth.files import BUNDLED
from halfwidth.pipeline import agenda
from halfwidth.pipeline.agenda import Job
from halfwidth.pipeline.layout import AGENDA

_WRAPPERS_MEGABYTES = 2 * 160  # a cluster executor may start two Snakemakes around a job
_planned: set[Path] = set()
_locks = contextlib.ExitStack()
atexit.register(_locks.close)


def snakefile() -> str:
    """The path of the installed workflow, for the `module` statement of a Snakefile of your own.

    >>> Path(snakefile()).name
    'Snakefile'
    """
    return str(BUNDLED / "Snakefile")


@dataclass(frozen=True)
class Run:
    folder: Path
    jobs: dict[str, Job]
    prefix: str = ""
    """Leads from Snakemake's working directory to the folder. Without one, the folder is that directory."""
    is_module: bool = False

    def path(self, file: str | Path) -> str:
        return f"{self.prefix}{file}"

    def paths(self, files: list[str]) -> list[str]:
        return [self.path(file) for file in files]

    def named(self, group: str) -> dict[str, Job]:
        """The jobs named GROUP/..., by the rest of their names."""
        return {name.removeprefix(f"{group}/"): job for name, job in self.jobs.items() if name.startswith(f"{group}/")}


def open_run(workflow: Any, module_config: dict[str, Any]) -> Run:
    """Inside a planned folder, as under `halfwidth replicate`, use its plan; else make one."""
    is_module = not workflow.modifier.is_main_snakefile()
    if not is_module and workflow.is_main_process:
        from halfwidth.pipeline import slurm

        slurm.register()
    if not is_module and AGENDA.is_file():
        return Run(Path.cwd(), agenda.read(Path()))
    try:
        return _plan(workflow, module_config, is_module)
    except InputError as error:
        tell(str(error))
        raise SystemExit(2) from None


def _plan(workflow: Any, module_config: dict[str, Any], is_module: bool) -> Run:
    from halfwidth.pipeline import config, folder
    from halfwidth.pipeline.yaml_source import SCALES, Source

    given = dict(module_config if is_module else workflow.config_settings.config)
    scale, results = str(given.pop("scale", "quick")).lower(), Path(str(given.pop("results", "results")))
    if scale not in SCALES:
        raise InputError(f"scale: choose from {', '.join(SCALES)}, not {scale!r}")
    if "name" in given and not isinstance(given["name"], dict):
        given["name"] = str(given["name"])
    papers = BUNDLED / "config.yaml"
    if is_module:
        # Snakemake puts the module's `prefix` before every relative path.
        place = Path(str(workflow.modifier.modify_path(f"{results}/")))
        file = config.ConfigFile(given if "studies" in given else Source(papers, scale).data | given, scale, place)
    else:
        file = config.ConfigFile(Path([papers, *workflow.config_settings.configfiles][-1]), scale, results, given)
    prefix = f"{(results / file.name).as_posix()}/" if is_module or workflow.overwrite_workdir else ""
    if set(prefix) & set("{}<>"):
        raise InputError(
            f"results: Snakemake would read the brackets in {results} as a wildcard; choose another folder"
        )
    # A parent reads its module again for each `use rule`, and a cluster job reads the plan that was made for it.
    if workflow.is_main_process and file.folder not in _planned:
        _locks.enter_context(folder.prepared(file))
        _planned.add(file.folder)
    return Run(file.folder, agenda.read(file.folder), prefix, is_module)


def conda_environment() -> str | None:
    """Jobs run in the workflow's own interpreter, which may belong to a conda environment."""
    return sys.prefix if Path(sys.prefix, "conda-meta").is_dir() else None


def minutes(seconds: float, attempt: int) -> int:
    """Three times the estimate, time to start and compile, and twice as much at each retry."""
    return math.ceil(5 + 3 * seconds / 60) << (attempt - 1)


def megabytes(estimate: int, attempt: int, on_cluster: bool) -> int:
    if on_cluster:
        estimate += _WRAPPERS_MEGABYTES
    return estimate << (attempt - 1)
