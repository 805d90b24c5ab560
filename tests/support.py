"""What several test files share."""

import contextlib
import os
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from itertools import islice
from pathlib import Path

import numba
import numpy as np
from scipy.signal import lfilter

from halfwidth import Monitor
from halfwidth.pipeline import folder, leftovers, stages
from halfwidth.pipeline.config import ConfigFile
from halfwidth.processes import paths

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
ENVIRONMENT = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
TABLES_ONLY = ("--", "--until", "provenance")  # for `replicate`: figures and the page are half of a small run
STAGES = {"shards": "simulate", "studies": "summarise"}
STAGES |= {name: name for name in ("critical", "provenance", "verdicts", "figures", "report")}
SIGMAS = 4  # a correct statistical check fails for one seed in 16,000
SMALLEST_P = 1e-4


def assert_mean(sample, expected):
    sample = np.asarray(sample, float)
    error = sample.std(ddof=1) / np.sqrt(sample.size)
    assert abs(sample.mean() - expected) <= SIGMAS * error, f"{sample.mean()} ± {error} against {expected}"


def share_error(share, trials):
    return SIGMAS * np.sqrt(share * (1 - share) / trials)


@cache
def compiled(callee):
    """A function that only kernels call, in the form that they get."""
    return numba.njit(lambda first, second: callee(first, second))


def lattice(process, count, spacing=1.0, replication=0, seed=11):
    return paths.take(paths.lattice(process, seed, replication, spacing), count)


def ar1(n, phi=0.8, seed=0):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).standard_normal(n))


def source(x):
    """A `draw` that gives the values of x in order."""
    position = 0

    def draw(n):
        nonlocal position
        position += n
        return x[position - n : position]

    return draw


def finished(x, epsilon, **options):
    monitor = Monitor(epsilon, **options)
    monitor.update(x)
    return monitor.result()


def halfwidth(*arguments, cwd=None, env=None, check=True, **options):
    command = [BIN / "halfwidth", *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT | (env or {}), capture_output=True, text=True, **options)
    assert not check or done.returncode == 0, done.stderr[-3000:]
    return done


def planned(home, config=None):
    """The checked config in `home`, after writing it if it is given."""
    if config is not None:
        (home / "config.yaml").write_text(config, encoding="utf-8")
    return ConfigFile(home / "config.yaml", "quick", home).load()


def run_here(home, config=None, report=False, only=(), stop_after=None):
    """Plan the config in `home` and run its jobs in this process, which saves starting Snakemake. Returns the plan."""
    if config is not None:
        (home / "config.yaml").write_text(config, encoding="utf-8")
    with folder.prepared(ConfigFile(home / "config.yaml", "quick", home), only) as (plan, jobs):
        leftovers.remove(plan.folder)
        for due in islice(in_order(jobs, report), stop_after):
            with contextlib.chdir(plan.folder):
                stages.run_stage(STAGES[due.name.split("/")[0]], Path(due.instructions))
        if stop_after is None:
            leftovers.finish(plan.folder)
    return plan


def in_order(jobs, report):
    """The due jobs, each after those that it waits for."""
    due = [job for job in jobs if job.due and (report or not job.name.startswith(("verdicts", "figures", "report")))]
    makers = {file: job.name for job in due for file in [*job.outputs, job.receipt]}
    waits = {job.name: sorted({makers[file] for file in job.inputs if file in makers}) for job in due}
    by_name = {job.name: job for job in due}
    return [by_name[name] for name in TopologicalSorter(waits).static_order()]


def simulated_cells(plan):
    """The identities of the cells that a plan had to simulate."""
    cells = {key: cell for shard in plan.shards for piece in shard.pieces for key, cell in piece.cells.items()}
    return [plan.config.identity(cell) for cell in cells.values()]


def tables(run):
    """The CSV files. The LaTeX ones belong to the report."""
    found = {path.name: path.read_bytes() for path in Path(run, "tables").glob("[!.]*.csv")}
    assert found
    return found
