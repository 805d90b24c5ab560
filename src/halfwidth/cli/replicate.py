"""`halfwidth replicate`: plan a run, then hand it to Snakemake."""

import argparse
import contextlib
import logging
import os
import shutil
import sys
import time
from pathlib import Path

from halfwidth.cli import interrupts
from halfwidth.cli.plan import totals
from halfwidth.errors import InputError, tell
from halfwidth.files import BUNDLED
from halfwidth.pipeline.folder import prepare
from halfwidth.pipeline.instructions import Listing
from halfwidth.pipeline.layout import LISTINGS
from halfwidth.pipeline.plan import Plan

_OURS = {"--config": "the config file", "-C": "the config file", "--configfile": "--config FILE"}
_OURS |= {"--configfiles": "--config FILE", "--directory": "--results", "-d": "--results"}


def _executor(arguments: argparse.Namespace, plan: Plan) -> list[str]:
    cores = ["--cores", str(arguments.cores)] if arguments.cores else []
    if arguments.slurm:
        return ["--profile", str(BUNDLED / "workflow" / "profiles" / "slurm"), *cores]
    if any(word.split("=")[0] in ("--profile", "--executor", "-e") for word in arguments.snakemake_args):
        return cores
    # With many cores, memory is what limits the number of jobs at once.
    memory = 0.8 * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    memory = max(memory, 1e9, *(shard.peak_bytes for shard in plan.shards))
    return [*(cores or ["--cores", "all"]), "--resources", f"mem_mb={int(memory / 1e6) + 1}"]


def _kept(folder: Path) -> str:
    return f"finished work is kept in {folder}, and the same command resumes it"


class _WithoutEchoes(logging.Filter):
    """Once a job has refused its input, with status 2, Snakemake's own errors would only bury that job's one line."""

    refused = False

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.ERROR:
            return True
        self.refused = self.refused or "returned non-zero exit status 2." in record.getMessage()
        return not self.refused


def _explain_failure(folder: Path, began: float) -> int:
    """Snakemake names the job that failed; its log has the cause."""
    kept = _kept(folder)
    if shutil.disk_usage(folder).free < 1e6:
        raise InputError(f"the disk is full; {kept}")
    for log in sorted(folder.glob("logs/**/*.log")):
        text = log.read_text(encoding="utf-8", errors="replace") if log.stat().st_mtime >= began else ""
        last_line = text.strip().rpartition("\n")[2]
        if refusal := last_line.partition("halfwidth: ")[2]:
            raise InputError(f"{refusal}; the traceback is in {log}" if "Traceback" in text else refusal)
        if "Traceback" in text:
            kept = f"{text.splitlines()[-1]} (see {log}); {kept}"
            break
    tell(f"the run stopped: {kept}")
    return 1


def _tell_cautions(plan: Plan) -> None:
    """What the summaries found. A run that was steered past them has none."""
    for study in plan.config.studies:
        with contextlib.suppress(OSError, ValueError):
            listing = Listing.model_validate_json((plan.folder / LISTINGS / f"{study.name}.json").read_bytes())
            for caution in listing.cautions:
                tell(f"warning: in '{study.name}', {caution}")


def run(arguments: argparse.Namespace) -> int:
    if arguments.cores is not None and arguments.cores < 1:
        raise InputError(f"--cores must be at least 1, not {arguments.cores}")
    for option in (word.split("=")[0] for word in arguments.snakemake_args):
        if option in _OURS:
            raise InputError(f"{option} cannot be passed on to Snakemake; use {_OURS[option]} instead")
    if arguments.slurm and not shutil.which("sbatch"):
        raise InputError("--slurm needs the sbatch command, which is not on the PATH")
    plan = prepare(arguments.config or BUNDLED / "config.yaml", arguments.scale, arguments.results)
    print(totals(plan), file=sys.stderr, flush=True)

    from snakemake.cli import main as snakemake

    # Snakemake runs in this process, so it cannot outlive the folder's lock, which stands in for its own.
    options = ["--snakefile", str(BUNDLED / "Snakefile"), "--directory", str(plan.folder), "--nolock"]
    options += ["--rerun-triggers", "mtime", "--rerun-incomplete", "--scheduler", "greedy"]
    options += ["--max-jobs-per-timespan", "1000/1s", *_executor(arguments, plan)]
    # Counts of finished jobs are progress enough, unless the user is steering Snakemake.
    if not arguments.snakemake_args:
        options += ["--quiet", "rules", "host"]
        logging.getLogger("snakemake.logging").addFilter(_WithoutEchoes())
    # Jobs use one core each; idle thread pools only slow their start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    began = time.time()
    try:
        # Snakemake cancels its jobs on a KeyboardInterrupt, but may then fail in closing its own event loops.
        with interrupts.unwinding(f"halfwidth: interrupted: {_kept(plan.folder)}"):
            snakemake([*options, "--keep-incomplete", *arguments.snakemake_args])
    except SystemExit as ending:
        if ending.code:
            return _explain_failure(plan.folder, began)
    _tell_cautions(plan)
    if (plan.folder / "report.html").is_file():
        print(plan.folder / "report.html")
    return 0
