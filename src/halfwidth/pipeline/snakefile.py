"""What the Snakefile needs from Python: the run's folder, its jobs, and their resources."""

import json
import math
from pathlib import Path
from typing import Any

from halfwidth.errors import InputError, tell
from halfwidth.files import BUNDLED
from halfwidth.pipeline.layout import JOBS


def open_run(workflow: Any) -> tuple[Path, dict[str, Any]]:
    """Inside a planned folder, as under `halfwidth replicate` and in cluster jobs, use its plan; else make one."""
    folder = Path.cwd()
    if not JOBS.is_file():
        try:
            folder = _plan(workflow)
        except InputError as error:
            tell(str(error))
            raise SystemExit(2) from None
    return folder, json.loads((folder / JOBS).read_bytes())


def _plan(workflow: Any) -> Path:
    from halfwidth.pipeline import config, folder
    from halfwidth.pipeline.yaml_source import SCALES

    overrides = dict(workflow.config_settings.config)
    scale, results = str(overrides.pop("scale", "quick")).lower(), Path(str(overrides.pop("results", "results")))
    if scale not in SCALES:
        raise InputError(f"--config scale: choose from {', '.join(SCALES)}, not {scale!r}")
    file = Path([BUNDLED / "config.yaml", *workflow.config_settings.configfiles][-1])
    if "name" in overrides:
        overrides["name"] = str(overrides["name"])
    if not workflow.is_main_process:
        return config.ConfigFile(file, scale, results, overrides).folder
    return folder.prepare(file, scale, results, overrides).folder


def minutes(seconds: float, attempt: int) -> int:
    """Three times the estimate, time to start and compile, and twice as much at each retry."""
    return math.ceil(5 + 3 * seconds / 60) << (attempt - 1)


def megabytes(estimate: int, attempt: int) -> int:
    return estimate << (attempt - 1)
