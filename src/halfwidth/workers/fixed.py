"""Fixed-length methods on the beginnings of one path."""

import math
from typing import Any

import numpy as np

from halfwidth.estimators.regenerative import rate_constant
from halfwidth.estimators.registry import METHODS
from halfwidth.estimators.series import Series, ratio_series
from halfwidth.jit import Array
from halfwidth.processes.base import Block, Process
from halfwidth.processes.paths import blocks, take

_COLUMNS = ("mean", "variance", "dof", "beta", "first_z", "sum_z2", "lag_product", "lag_size_product")


def _series(path: Block, length: int) -> Series:
    if path.durations is not None:
        return ratio_series(path.values[:length], path.durations[:length])
    return Series(path.values[:length], None if path.regenerations is None else path.regenerations[:length])


def _joint(series: Series, m: int, process: Process) -> tuple[float, float, float, float]:
    """Statistics of the standardised batch means. Products are of ranks, since the means may have no variance."""
    from scipy.special import ndtr

    k = series.n // m
    means = series.mean + np.diff(series.whole_batches(m)[::k]) * (series.unit / k)
    z = (means - (process.steady_mean() or 0.0)) * math.sqrt(k / (process.variance_constant() or math.nan))
    ranks = ndtr(z) - 0.5
    sizes = np.abs(ranks) - 0.25
    return z[0], np.sum(z * z), 12 * np.mean(ranks[1:] * ranks[:-1]), 48 * np.mean(sizes[1:] * sizes[:-1])


def simulate(
    process: Process, cells: list[dict[str, Any]], seed: int, replications: range, max_bytes: float
) -> list[dict[str, Array]]:
    lengths = sorted({cell["length"] for cell in cells})
    out = np.full((len(cells), len(replications), len(_COLUMNS)), np.nan)
    for index, replication in enumerate(replications):
        path = take(blocks(process, seed, replication), lengths[-1])
        for length in lengths:
            series = _series(path, length)
            for cell, row in zip(cells, out[:, index], strict=True):
                if cell["length"] != length:
                    continue
                estimate = METHODS[cell["method"]](series, cell["setting"])
                row[:3] = series.mean, estimate.variance * series.unit**2, estimate.dof
                if cell["method"] == "regenerative":
                    row[3] = rate_constant(series) * series.unit**2
                if cell["joint"]:
                    row[4:] = _joint(series, cell["setting"], process)
    return [dict(zip(_COLUMNS, rows.T, strict=True)) for rows in out]
