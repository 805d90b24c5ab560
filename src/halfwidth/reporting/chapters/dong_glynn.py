"""Dong and Glynn: the printed tables beside ours, and what is known about each difference."""

import math
from collections import Counter
from typing import Any

import pandas as pd

from halfwidth.processes.mm1 import MM1
from halfwidth.reporting.chapter import Chapter, Judged, Table, groups, rows_of
from halfwidth.reporting.chapters import dong_glynn_limits, dong_glynn_queue
from halfwidth.reporting.chapters.dong_glynn_queue import Limits
from halfwidth.reporting.numbers import listing, measured, plain, with_error
from halfwidth.reporting.run import StudyTables, pooled, where
from halfwidth.reporting.verdicts import Z95, against, compare, tally_of

_KEYS = {
    1: {"batches": "m", "probability": "probability"},
    2: {"method": "statistic", "batches": "m"},
    3: {"batches": "m", "epsilon": "ε", "what": "quantity"},
    4: {"rho": "ρ", "what": "quantity"},
    5: {"epsilon": "ε", "what": "quantity"},
    6: {"method": "statistic", "u": "u", "what": "quantity"},
}


def _like_printed(row: Any, value: float, half_width: float) -> str:
    """With the paper's digits, and its power of ten."""
    if row.quantity == "mean_length":
        return with_error(value, half_width, 2, math.floor(math.log10(row.published)))
    return with_error(value, half_width, round(-math.log10(2 * row.rounding)))


def _both(row: Any) -> list[str]:
    return [_like_printed(row, row.published, row.published_hw), _like_printed(row, row.estimate, row.estimate_hw)]


def _side_by_side(values: pd.DataFrame, keys: dict[str, str]) -> Table:
    rows: list[list[str | Judged]] = [
        [
            *(plain(row[key]) for key in keys),
            *_both(row),
            plain(row.replications),
            Judged(row.verdict, row.verdict),
        ]
        for row in rows_of(values)
    ]
    return Table([*keys.values(), "published", "replicated", "runs", "verdict"], rows, len(keys))


def _doubt_printed_error(row: Any, limits: Limits) -> str:
    """The paper's error against that of a sample quantile from as many draws, where it would change the verdict."""
    if density := limits.at("density", row.method, row.batches, row.estimate):
        error = Z95 * math.sqrt(row.probability * (1 - row.probability) / row.published_samples) / density[0]
        if against(pd.Series({**row, "published_hw": error}), row.estimate, row.estimate_hw) != "differs":
            gap = Z95 * abs(row.estimate - row.published) / math.hypot(error, row.estimate_hw)
            return (
                f" A sample quantile of {plain(row.published_samples)} draws would have the half-width {error:.3f}, "
                f"more than is printed; the gap would then be {gap:.1f} standard errors."
            )
    return ""


def _explain_quantile(row: Any, limits: Limits) -> str:
    steps = where(limits.calibrations, method=row.method, batches=row.batches, probability=row.probability)
    tried = rows_of(steps.drop_duplicates("step").sort_values("step", ascending=False))
    if len(tried) < 2:
        return "No other step was run for this cell."
    fitting = [other for other in tried if against(row, other.u, other.u_hw) != "differs"]
    if fitting:
        best = min(fitting, key=lambda other: abs(other.u - row.published))
        return f"Fits another step: u = {measured(best, 'u')} at d = {plain(best.step)}."
    for coarse, fine in zip(tried, tried[1:], strict=False):
        if (coarse.u - row.published) * (fine.u - row.published) < 0:
            values = f"{measured(coarse, 'u')} and {measured(fine, 'u')}"
            return f"It lies between our u at d = {plain(coarse.step)} and at d = {plain(fine.step)}: {values}."
    side = "below" if row.published < row.estimate else "above"
    return f"Unexplained: it is {side} our u at every step tried ({listing(other.step for other in tried)})."


def _explain_run(row: Any, limits: Limits) -> str:
    if row.epsilon > 0.1:
        return "Unexplained. So loose a precision is sensitive to the start and the first check, which are not stated."
    if row.quantity == "coverage":
        limit = limits.at("coverage", row.method, row.batches, row.u)
        return f"The limit coverage with this u is {with_error(*limit, 3)}." if limit else "Unexplained."
    queue = MM1(arrival_rate=row.rho)
    scale = queue.variance_constant() / (row.epsilon * (queue.steady_mean() if row.precision == "relative" else 1)) ** 2
    cost = limits.cost(row.method, row.batches, row.u)
    text = f"Proposition 1 with this u predicts {with_error(cost[0] * scale, cost[1] * scale)}. " if cost else ""
    if (row.published + row.published_hw) / scale < Z95**2:
        text += f"The printed run costs ε²·E[τ]/σ² = {row.published / scale:.2f}, "
        text += f"below the {Z95**2:.2f} that any valid rule needs."
    if row.method == "maximum":
        text += " Ours is also short of the limit, because the queue's integral is smoother than Brownian motion."
    return text or "Unexplained."


def _differences(values: pd.DataFrame, limits: Limits) -> Table:
    rows: list[list[str | Judged]] = []
    for row in rows_of(where(values, verdict="differs")):
        cell = ", ".join(
            row[key]
            if isinstance(row[key], str)
            else f"{name.replace('probability', 'p')}\u00a0=\u00a0{plain(row[key])}"
            for key, name in _KEYS[row.table].items()
        )
        known = (
            _explain_quantile(row, limits) + _doubt_printed_error(row, limits)
            if row.quantity == "quantile"
            else _explain_run(row, limits)
        )
        rows.append([f"Table {row.table}: {cell}", known, *_both(row)])
    return Table(["published cell", "what is known", "published", "replicated"], rows, 2)


def chapter(studies: list[StudyTables]) -> Chapter:
    values, calibrations = compare(studies), pooled(studies, "calibration")
    names = {"coverage": "coverage", "mean_length": "E[τ]", "quantile": "u"}
    values["what"] = [names[row.quantity] + ", t rule" * (row.critical == "student") for row in rows_of(values)]
    limits = Limits(calibrations, pooled(studies, "calibration", "-tail"))
    found = Chapter(
        "dong-glynn", "Sequential stopping with a fixed number of batches", "dong-glynn", prefix="dong-glynn"
    )
    found.facts["values"] = Counter(values["verdict"])
    found.facts["by_table"] = {int(number): Counter(rows["verdict"]) for number, rows in groups(values, "table")}
    for number, rows in groups(values, "table"):
        found.tables[f"published-{number}"] = _side_by_side(rows, _KEYS[number])
    if found.facts["values"]["differs"]:
        found.tables["differences"] = _differences(values, limits)
    if len(calibrations):
        dong_glynn_limits.add(found, studies, values)
    if len(runs := pooled(studies, "stopping")):
        dong_glynn_queue.add(found, runs, values, limits)
    if "student" in found.facts and "published" in found.facts:
        student, theirs = found.facts["student"], found.facts["published"]
        found.findings.append(f"asked for 0.95, the t rule covers {student}, and theirs {theirs}")
    if len(values):
        found.findings.append(tally_of("published value", values["verdict"]))
    return found
