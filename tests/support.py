"""What several test files share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from halfwidth import Monitor
from halfwidth.processes import paths

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
ENVIRONMENT = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
TABLES_ONLY = ("--", "--until", "provenance")  # for `replicate`: figures and the page are half of a small run
SIGMAS = 4  # a correct statistical check fails for one seed in 16,000
SMALLEST_P = 1e-4


def assert_mean(sample, expected):
    sample = np.asarray(sample, float)
    error = sample.std(ddof=1) / np.sqrt(sample.size)
    assert abs(sample.mean() - expected) <= SIGMAS * error, f"{sample.mean()} ± {error} against {expected}"


def share_error(share, trials):
    return SIGMAS * np.sqrt(share * (1 - share) / trials)


def lattice(process, count, spacing=1.0, replication=0, seed=11):
    return paths.take(paths.lattice(process, seed, replication, spacing), count)


def ar1(n, phi=0.8, seed=0):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).standard_normal(n))


def finished(x, epsilon, **options):
    monitor = Monitor(epsilon, **options)
    monitor.update(x)
    return monitor.result()


def halfwidth(*arguments, cwd=None, env=None, check=True, **options):
    command = [BIN / "halfwidth", *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT | (env or {}), capture_output=True, text=True, **options)
    assert not check or done.returncode == 0, done.stderr[-3000:]
    return done


def tables(folder):
    found = {path.name: path.read_bytes() for path in Path(folder, "tables").iterdir() if path.name[0] != "."}
    assert found
    return found
