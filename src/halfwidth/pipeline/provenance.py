"""The job that records where a run's numbers came from."""

import json
import platform
import re
import subprocess
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal
from importlib import metadata
from pathlib import Path
from typing import Any

from halfwidth.files import BUNDLED, write_text
from halfwidth.pipeline import store

_PACKAGES = ("halfwidth", "snakemake", "numpy", "scipy", "pandas", "numba", "pyarrow", "matplotlib", "jinja2")


def _commit() -> str | None:
    """The checkout's commit, or the one that pip recorded for an installation from git."""
    if not (BUNDLED / ".git").exists():
        origin = json.loads(metadata.distribution("halfwidth").read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id")
    try:
        commit, changes = (
            subprocess.run(
                ["git", "-C", BUNDLED, *arguments], capture_output=True, text=True, check=True
            ).stdout.strip()
            for arguments in (["rev-parse", "HEAD"], ["status", "--porcelain", "-uno", "--", ".", ":!results"])
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    return f"{commit} with local changes" if changes else commit


def _with_numbers(value: Any) -> Any:
    """The config's scalars are all text until a setting reads them; here they are shown as what they spell."""
    if isinstance(value, dict):
        return {key: item if key in ("name", "title", "label") else _with_numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_numbers(item) for item in value]
    if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)?([eE][-+]?\d\d?)?", value):
        return int(number) if (number := Decimal(value)) == int(number) else float(number)
    return value


def record(job: dict[str, Any], name: str) -> None:
    seconds: dict[str, float] = Counter()  # type: ignore[assignment]
    for file in map(Path, job["shards"]):
        seconds[file.parent.name] += (store.read_stamp(file) or {}).get("seconds", 0.0)
    content = {
        "format_version": store.FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "scale": job["scale"],
        "seed": job["seed"],
        "commit": _commit(),
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": {"python": platform.python_version()} | {name: metadata.version(name) for name in _PACKAGES},
        "shards": len(job["shards"]),
        "compute_seconds": round(sum(seconds.values()), 1),
        "compute_seconds_by_worker": {worker: round(total, 1) for worker, total in seconds.items()},
        "warnings": job["warnings"],
        "config": _with_numbers(job["config"]),
    }
    write_text(Path("provenance.json"), json.dumps(content, indent=2, ensure_ascii=False) + "\n")
