"""The shards in a folder that nothing needs any more."""

import contextlib
from pathlib import Path

from halfwidth.errors import InputError
from halfwidth.pipeline import agenda, plan, store
from halfwidth.pipeline.config import Config
from halfwidth.pipeline.instructions import Listing
from halfwidth.pipeline.layout import LISTINGS


def _behind_tables(folder: Path) -> set[str]:
    files, listed = set[str](), set[str]()
    for path in (folder / LISTINGS).glob("*.json"):
        with contextlib.suppress(ValueError):
            listing = Listing.model_validate_json(path.read_bytes())
            files.update(listing.shards)
            listed.update(listing.tables)
    if not listed and any(folder.glob("tables/*.csv")):
        raise InputError(f"{folder} does not say which shards its tables need; run `halfwidth replicate` on it first")
    return files


def _in_last_plan(folder: Path) -> set[str]:
    try:
        return {file for job in agenda.read(folder).values() for file in job.inputs}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def shards(folder: Path, configs: list[Config]) -> list[Path]:
    """A shard stays if any of these configs, any table in the folder, or its last run needs any part of it."""
    used = _behind_tables(folder) | _in_last_plan(folder)
    for config in configs:
        found = plan.survey(config, folder)
        used.update(file for study in config.studies for file in found.files(study))
    return [path for path in store.shard_paths(folder) if path.relative_to(folder).as_posix() not in used]
