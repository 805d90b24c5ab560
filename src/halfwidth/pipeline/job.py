"""Runs one job in a run's folder: `python -m halfwidth.pipeline.job STAGE plan/.../NAME.json`."""

import gc
import importlib
import json
import signal
import sys
import time
from pathlib import Path

from halfwidth.errors import PluginFault, exit_status

_STAGES = {
    "simulate": ("pipeline.simulate", "shard"),
    "critical": ("pipeline.simulate", "critical"),
    "summarise": ("pipeline.summarise", "study"),
    "provenance": ("pipeline.provenance", "record"),
    "verdicts": ("reporting.jobs", "verdicts"),
    "figures": ("reporting.jobs", "figures"),
    "report": ("reporting.jobs", "report"),
}


def run_stage(stage: str, instructions: Path) -> int:
    began, (module, function) = time.perf_counter(), _STAGES[stage]
    job = getattr(importlib.import_module(f"halfwidth.{module}"), function)
    try:
        job(json.loads(instructions.read_bytes()), instructions.stem)
    except PluginFault as fault:
        print(fault.trace(), end="", file=sys.stderr)  # a job's output is its log
        raise
    print(f"{stage} {instructions.stem}: done in {time.perf_counter() - began:.1f} s")
    return 0


if __name__ == "__main__":
    # Ctrl-C ends a job at once, even inside a kernel, and leaves no traceback in its log.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    status = exit_status(lambda: run_stage(sys.argv[1], Path(sys.argv[2])))
    gc.freeze()  # the last collection would take a fifth of a short job
    sys.exit(status)
