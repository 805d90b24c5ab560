"""Regenerates the shipped table of critical values: `make critical-values`."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from halfwidth.files import write_text
from halfwidth.rules.default import DefaultRule
from halfwidth.rules.registry import STANDARDIZED
from halfwidth.rules.standardized import PAPER_STEP
from halfwidth.stopping import criterion, guarded
from halfwidth.stopping.calibration import Setting, brownian_blocks, sample_steps
from halfwidth.stopping.critical_values import LEVELS, TABLE
from halfwidth.stopping.law import StoppingLaw

_SEED = 0
_USUAL_BATCHES = (5, 8, 10, 12, 15, 16, 20, 25, 30, 32, 40, 50, 64, 100)
_BATCHES = {"batch-means": _USUAL_BATCHES, "area": _USUAL_BATCHES, "maximum": (5, 10, 15, 20, 30)}
_SAMPLES = {"batch-means": 200_000, "area": 50_000, "maximum": 10_000, "default": 50_000}


def default_rule_law(samples: int) -> StoppingLaw:
    """Each path has its own threshold within a factor of two, which averages over the phases of the schedule."""
    times = [
        guarded.limit_time(next(brownian_blocks(_SEED, i)).values.astype(float), 1 / (1500 * 2 ** (i / samples)))
        for i in range(samples)
    ]
    return StoppingLaw(*np.unique(times, return_counts=True))


def _rows(method: str, batches: int, law: StoppingLaw) -> list[str]:
    return [
        "{},{},{},{:.4f},{:.4f},{}\n".format(method, batches, level, *law.critical(level), law.samples)
        for level in LEVELS
    ]


def _standardized_rows(method: str) -> list[str]:
    settings = [Setting(STANDARDIZED[method](batches=m), PAPER_STEP) for m in _BATCHES[method]]
    rows = []
    for m, steps in zip(_BATCHES[method], sample_steps(settings, _SEED, range(_SAMPLES[method])), strict=True):
        rows += _rows(method, m, StoppingLaw(*np.unique(steps * PAPER_STEP, return_counts=True)))
    return rows


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        lines = [line for rows in pool.map(_standardized_rows, _BATCHES) for line in rows]
    lines += _rows(DefaultRule.type, criterion.BATCHES, default_rule_law(_SAMPLES[DefaultRule.type]))
    write_text(TABLE, "method,batches,level,u,u_hw,samples\n" + "".join(lines))
