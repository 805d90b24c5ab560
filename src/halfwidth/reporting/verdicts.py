"""When a measurement agrees with what is expected, and the published values against ours."""

import math
from collections import Counter
from typing import Any

import pandas as pd

from halfwidth.reporting.frames import first
from halfwidth.reporting.numbers import counted, listing
from halfwidth.reporting.run import StudyTables, pooled
from halfwidth.rules.standardized import PAPER_STEP
from halfwidth.stopping import published

Z95 = 1.959963984540054
LIMIT = 3.5  # standard errors
SMALLEST_P = math.erfc(LIMIT / math.sqrt(2))
# A test with less power than these give cannot agree.
_LARGEST_COVERAGE_ERROR = 0.03
_FEWEST_FOR_A_FIT = 400
VERDICTS = ("agrees", "inconclusive", "differs")
COLUMNS = ["id", "published", "published_hw", "estimate", "estimate_hw", "replications", "verdict"]
PAPER_SETTINGS = {"process": "mm1", "service_rate": 1.0, "start": 0, "level": 0.95, "delta": 10.0, "beta": 0.725}


def is_clear(difference: Any, half_width: Any) -> Any:
    return abs(difference) > LIMIT * half_width / Z95


def equal(estimate: float, half_width: float, expected: float, resolution: float, slack: float = 0.0) -> str:
    """`half_width` covers both sides' errors. Agreement counts only if it is no wider than `resolution`."""
    if abs(estimate - expected) > LIMIT * half_width / Z95 + slack:
        return "differs"
    return "agrees" if half_width <= resolution else "inconclusive"


def below(estimate: float, half_width: float, bound: float) -> str:
    """Agrees if the whole 95% interval is below the bound, and differs if the estimate is far above it."""
    if estimate - bound > LIMIT * half_width / Z95:
        return "differs"
    return "agrees" if estimate + half_width < bound else "inconclusive"


def nominal(row: Any) -> str:
    """Coverage against its level, by the exact binomial test, since at few replications misses are far from normal."""
    from scipy.special import bdtr, bdtrc

    runs = int(row.replications)
    covered = round(row.coverage * runs)
    if 2 * min(bdtr(covered, runs, row.level), bdtrc(covered - 1, runs, row.level)) < SMALLEST_P:
        return "differs"
    error = Z95 * math.sqrt(row.level * (1 - row.level) / runs)
    return "agrees" if error <= _LARGEST_COVERAGE_ERROR else "inconclusive"


def fits(p_value: float, replications: int) -> str:
    if p_value < SMALLEST_P:
        return "differs"
    return "agrees" if replications >= _FEWEST_FOR_A_FIT else "inconclusive"


def tally(verdicts: Any) -> str:
    """As in "7 agree and 1 is inconclusive"."""
    counts = Counter(verdicts)
    words = {"agrees": ("agrees", "agree"), "differs": ("differs", "differ")}
    words["inconclusive"] = ("is inconclusive", "are inconclusive")
    return listing(
        f"{counts[verdict]} {one if counts[verdict] == 1 else many}"
        for verdict, (one, many) in words.items()
        if counts[verdict]
    )


def tally_of(noun: str, verdicts: Any) -> str:
    """As in "of 8 claims, 7 agree and 1 is inconclusive"."""
    return f"of {counted(len(verdicts), noun)}, {tally(verdicts)}"


def overall(verdicts: Any) -> str:
    """The least favourable of several."""
    return str(max(verdicts, key=VERDICTS.index, default="inconclusive"))


def against(printed: Any, estimate: float, half_width: float) -> str:
    combined = math.hypot(half_width, printed.published_hw)
    resolution = math.hypot(3 * printed.published_hw, printed.published_hw)
    return equal(estimate, combined, printed.published, resolution, printed.rounding)


def _ours(printed: Any, calibrations: pd.DataFrame, runs: pd.DataFrame) -> tuple[Any, str]:
    shared = {"method": printed.method, "batches": printed.batches, "check_every": 1}
    if printed.quantity == "quantile":
        return first(calibrations, **shared, step=PAPER_STEP, probability=printed.probability), "u"
    cell = {
        "arrival_rate": printed.rho,
        "epsilon": printed.epsilon,
        "precision": printed.precision,
        "step": "per-batch",
    }
    return first(runs, **shared, **PAPER_SETTINGS, **cell, critical=printed.critical), printed.quantity


def published_values() -> pd.DataFrame:
    """`is_repeat` marks a value that an earlier table of the paper has too."""
    values = pd.read_csv(published.FILE)
    identity = ["method", "batches", "probability", "rho", "epsilon", "precision", "critical", "quantity"]
    return values.assign(is_repeat=values.duplicated(identity))


def compare(studies: list[StudyTables]) -> pd.DataFrame:
    """The published values that these studies cover, each with our estimate and a verdict."""
    values = published_values()
    calibrations, runs, rows = pooled(studies, "calibration"), pooled(studies, "stopping"), []
    for _, printed in values.iterrows():
        ours, column = _ours(printed, calibrations, runs)
        if ours is not None:
            estimate, half_width = ours[column], ours[f"{column}_hw"]
            found = {"estimate": estimate, "estimate_hw": half_width, "replications": ours.replications}
            rows.append({**printed, **found, "verdict": against(printed, estimate, half_width), "study": ours.study})
    return pd.DataFrame(rows, columns=[*values.columns, *COLUMNS[3:], "study"])
