"""Runs one job: `python -m halfwidth.pipeline.job STAGE FOLDER/plan/.../NAME.json`."""

import contextlib
import gc
import importlib
import json
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from halfwidth.errors import PluginFault, exit_status
from halfwidth.fingerprint import digest
from halfwidth.pipeline import agenda, leftovers, receipts
from halfwidth.pipeline.layout import AGENDA

Stage = Callable[[dict[str, Any], str], list[str] | None]
"""Takes a job's instructions and its short name, and returns any files that it wrote besides its outputs."""

_SIMULATING = {
    "simulate": ("pipeline.simulate", "shard"),
    "critical": ("pipeline.simulate", "critical"),
}
_WITH_RECEIPT = {
    "summarise": ("pipeline.summarise", "study"),
    "provenance": ("pipeline.provenance", "record"),
    "verdicts": ("reporting.jobs", "verdicts"),
    "figures": ("reporting.jobs", "figures"),
    "report": ("reporting.jobs", "report"),
}


def _run_and_show_compiling(work: Stage, instructions: Path) -> None:
    from halfwidth import jit

    mark = agenda.compiling_mark(agenda.name_of(instructions))

    def show(compiling: bool) -> None:
        with contextlib.suppress(OSError):
            if compiling:
                mark.parent.mkdir(exist_ok=True)
                mark.touch()
            else:
                mark.unlink()

    with jit.reporting_compilation(show):
        work(json.loads(instructions.read_bytes()), instructions.stem)


def _run_and_give_receipt(work: Stage, instructions: Path) -> None:
    here, text = Path(), instructions.read_text(encoding="utf-8")
    job = agenda.read(here)[agenda.name_of(instructions)]
    told, read = digest(text), receipts.digests(here, job.inputs)
    for file in job.replaces:
        Path(file).unlink(missing_ok=True)
    further = work(json.loads(text), instructions.stem) or []
    receipts.write(here, job, receipts.Receipt(told, read, receipts.digests(here, [*job.outputs, *further])))


def run_stage(stage: str, instructions: Path) -> int:
    began, (module, function) = time.perf_counter(), (_SIMULATING | _WITH_RECEIPT)[stage]
    work = getattr(importlib.import_module(f"halfwidth.{module}"), function)
    folder = next(parent for parent in instructions.absolute().parents if parent.name == AGENDA.parent.name).parent
    instructions = instructions.absolute().relative_to(folder)
    os.chdir(folder)
    try:
        if stage in _SIMULATING:
            _run_and_show_compiling(work, instructions)
        else:
            _run_and_give_receipt(work, instructions)
    except PluginFault as fault:
        print(fault.trace(), end="", file=sys.stderr)  # a job's output is its log
        raise
    if stage == "provenance":
        leftovers.remove(Path())  # in a module, where Snakemake calls no `onstart`
    print(f"{stage} {instructions.stem}: done in {time.perf_counter() - began:.1f} s")
    return 0


if __name__ == "__main__":
    # Ctrl-C ends a job at once, even inside a kernel, and leaves no traceback in its log.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    status = exit_status(lambda: run_stage(sys.argv[1], Path(sys.argv[2])))
    gc.freeze()  # the last collection would take a fifth of a short job
    sys.exit(status)
