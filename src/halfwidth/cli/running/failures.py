"""Why a run stopped, in one message."""

import re
import shutil
from pathlib import Path

from halfwidth.cli.running.log import Events, Failure
from halfwidth.errors import InputError
from halfwidth.pipeline.layout import SNAKEMAKE_LOG

_LONGEST_TEXT = 400
_KILLED = re.compile(r"SIGKILL|exit status 137")
_GENERAL_ADVICE = re.compile(r"\s*(sbatch call:|For further error details).*", re.DOTALL)


def _text(log: Path) -> str:
    try:
        return log.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return ""


def _one_line(text: str) -> str:
    return " ".join(text.split())[:_LONGEST_TEXT].rstrip(".")


def _in_own_log(log: Path) -> str | None:
    """A job that refused its input has said so in its last line, which becomes the run's."""
    text = _text(log)
    last_line = text.rpartition("\n")[2]
    if (refusal := last_line.partition("halfwidth: ")[2]) and not refusal.startswith("warning"):
        raise InputError(f"{refusal}; the traceback is in {log}" if "Traceback" in text else refusal)
    return f"{last_line} (see {log})" if "Traceback" in text else None


def _from_outside(folder: Path, failure: Failure, events: Events) -> str:
    if message := _one_line(_GENERAL_ADVICE.sub("", failure.message)):
        written = [folder / log for log in failure.logs if _text(folder / log)]
        return f"{message} (see {written[-1] if written else folder / SNAKEMAKE_LOG})"
    if any(map(_KILLED.search, events.errors)):
        return f"the job {failure.job} was killed, perhaps for lack of memory"
    return f"the job {failure.job} failed (see {folder / SNAKEMAKE_LOG})"


def cause(folder: Path, events: Events) -> str:
    """Raises InputError where the fault is the input's."""
    if shutil.disk_usage(folder).free < 1e6:
        raise InputError(
            f"the disk that holds {folder} is full; finished work is kept, and the same command resumes it"
        )
    failures = list(events.failures.values())
    for failure in failures:
        if found := _in_own_log(folder / failure.logs[0]):
            return found
    if failures:
        return _from_outside(folder, failures[0], events)
    last_error = _one_line(events.errors[0]) if events.errors else "Snakemake ended early"
    return f"{last_error} (see {folder / SNAKEMAKE_LOG})"
