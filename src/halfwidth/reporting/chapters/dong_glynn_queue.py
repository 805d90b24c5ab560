"""Dong and Glynn's results on the M/M/1 queue, beyond the printed tables."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from halfwidth.reporting import plots
from halfwidth.reporting.chapter import Chapter, Judged, Table, groups, rows_of
from halfwidth.reporting.chapters.grids import coverage_cell, stopping_table
from halfwidth.reporting.numbers import measured, plain, span, with_error
from halfwidth.reporting.run import first, where, with_process_names
from halfwidth.reporting.verdicts import PAPER_SETTINGS, PAPER_STEP, Z95, Claim, against, below, equal, nominal, overall
from halfwidth.rules.registry import STANDARDIZED

_CELL = ["arrival_rate", "method", "batches", "precision", "epsilon"]
_TIGHT = 0.1


class Limits(NamedTuple):
    """What the law of T at the paper's step predicts for any u."""

    calibrations: pd.DataFrame
    tails: pd.DataFrame

    def cost(self, method: str, batches: int, u: float) -> tuple[float, float] | None:
        row = first(self.calibrations, method=method, batches=batches, step=PAPER_STEP)
        return None if row is None else (u * u * row.mean_time, u * u * row.mean_time_hw)

    def at(self, name: str, method: str, batches: int, u: float) -> tuple[float, float] | None:
        """The limit `coverage` with this u, or the `density` of Z/√T there."""
        rows = where(self.tails, method=method, batches=batches, step=PAPER_STEP)
        if not len(rows) or u > rows["u"].max():
            return None
        rows = rows.drop_duplicates("u")
        return float(np.interp(u, rows["u"], rows[name])), float(np.interp(u, rows["u"], rows[f"{name}_hw"]))


def _theorem(chapter: Chapter, runs: pd.DataFrame) -> None:
    """Theorem 1 and the t rule, on the best-replicated tight cell of each queue, since cells share their paths."""
    tight = where(runs[runs["epsilon"] <= _TIGHT], method="batch-means")
    for critical in ("published", "student"):
        rows = rows_of(
            where(tight, critical=critical).sort_values(["replications", "epsilon"], ascending=[False, True])
        )
        if not rows:
            continue
        best = rows[0]
        alike = [row for row in rows if row.replications == best.replications]
        error = max(row.coverage_hw for row in alike)
        chapter.facts[critical] = f"{span([row.coverage for row in alike])} (± {error:.3f})"
        found = f"{measured(best, 'coverage')} at m = {best.batches:g}, ε = {best.epsilon:g}"
        found += f"; {span([row.coverage for row in rows])} over {len(rows)} cells"
        if critical == "published":
            verdict = "differs" if any(nominal(row) == "differs" for row in rows) else nominal(best)
            chapter.claims.append(
                Claim("Theorem 1: the calibrated u gives the nominal coverage", "0.95", found, verdict)
            )
        else:
            verdict = below(best.coverage, best.coverage_hw, 0.95)
            chapter.claims.append(Claim("Stopping on the t interval covers too rarely", "below 0.95", found, verdict))


def _proposition(chapter: Chapter, runs: pd.DataFrame, limits: Limits) -> None:
    rows: list[list[str | Judged]] = []
    judged = {}  # the rows run from loose to tight, so each rule keeps its tightest
    for row in rows_of(where(runs, critical="published")):
        if (limit := limits.cost(row.method, row.batches, row.u)) is None:
            continue
        verdict = equal(row.cost, math.hypot(row.cost_hw, limit[1]), limit[0], 0.1 * limit[0])
        judged[row.arrival_rate, row.method, row.batches, row.precision] = row, limit[0], verdict
        cells = measured(row, "cost", 2), with_error(*limit, 2), f"{row.cost / Z95**2:.2f}"
        rows.append(
            [*(plain(row[key]) for key in _CELL), *cells, Judged(verdict, verdict) if row.epsilon <= _TIGHT else "–"]
        )
    if judged:
        head = ["ρ", "statistic", "m", "precision", "ε", "ε²·E[τ]/σ²", "u²·E[T]", "× known σ", "verdict"]
        chapter.tables["proposition"] = Table(head, rows, 5)
    for method in STANDARDIZED:
        if tightest := [item for item in judged.values() if item[0].method == method and item[0].epsilon <= _TIGHT]:
            row, predicted, verdict = min(tightest, key=lambda item: item[0].cost_hw / item[1])
            found = f"{with_error(row.cost / predicted, row.cost_hw / predicted, 3)} at ε = {row.epsilon:g}"
            verdict = "differs" if overall(item[2] for item in tightest) == "differs" else verdict
            statement = f"Proposition 1 for {method}: ε²·E[τ] tends to σ²·u²·E[T]"
            chapter.claims.append(Claim(statement, "a ratio of 1", found, verdict))
    peaks = rows_of(where(runs, critical="published", method="maximum", arrival_rate=0.8, batches=10))
    if len(peaks) > 1 and (limit := limits.cost("maximum", 10, peaks[0].u)):
        chapter.facts["peaks"] = {"rows": peaks, "limit": with_error(*limit, 2)}


def _printed(values: pd.DataFrame, row: Any, **more: Any) -> Any:
    """The published value for this row's cell, or None."""
    return first(values, rho=row.arrival_rate, **{key: row[key] for key in _CELL[1:]}, **more)


def _readings(chapter: Chapter, runs: pd.DataFrame, values: pd.DataFrame) -> None:
    rows: list[list[str | Judged]] = []
    tally = {"per-batch": 0, "per-run": 0, "values": 0}
    for _, group in groups(where(runs, critical="published"), _CELL):
        ours = [first(group, step=step) for step in ("per-batch", "per-run")]
        if any(row is None for row in ours):
            continue
        for name in ("coverage", "mean_length"):
            printed = _printed(values, ours[0], critical="published", quantity=name)
            cells: list[str | Judged] = [measured(row, name) for row in ours]
            if printed is not None:
                verdicts = [against(printed, row[name], row[f"{name}_hw"]) for row in ours]
                cells = [Judged(measured(row, name), verdict) for row, verdict in zip(ours, verdicts, strict=True)]
                for key, counted in zip(tally, (*(verdict == "differs" for verdict in verdicts), True), strict=True):
                    tally[key] += counted
            paper = "–" if printed is None else with_error(printed.published, printed.published_hw)
            rows.append(
                [*(plain(ours[0][key]) for key in _CELL[2:]), "E[τ]" if name != "coverage" else name, paper, *cells]
            )
    if rows:
        head = ["m", "precision", "ε", "quantity", "published", "every m·Δ", "every Δ"]
        chapter.tables["readings"], chapter.facts["readings"] = Table(head, rows, 4), tally


def _methods(chapter: Chapter, runs: pd.DataFrame, limits: Limits) -> None:
    cells = where(runs, arrival_rate=0.8, batches=10, epsilon=0.1, precision="absolute")
    if not len(where(cells, critical="calibrated")):
        return
    rows: list[list[str | Judged]] = []
    for row in rows_of(cells[cells["critical"].isin(["published", "calibrated"])]):
        limit = limits.at("coverage", row.method, row.batches, row.u) if row.critical == "published" else None
        u = measured(row, "u", 2) if row.u_hw else f"{row.u:.2f}"
        predicted = with_error(*limit, 3) if limit else "0.95" if row.u_hw else "–"
        rows.append(
            [
                row.method,
                row.critical,
                u,
                predicted,
                coverage_cell(row),
                measured(row, "mean_length"),
                measured(row, "cost", 2),
            ]
        )
    head = ["statistic", "source of u", "u", "limit coverage", "coverage", "E[τ]", "ε²·E[τ]/σ²"]
    chapter.tables["methods"] = Table(head, rows, 2)
    chapter.facts["calibrated"] = rows_of(where(cells, critical="calibrated"))


def _coverages(runs: pd.DataFrame, figure: Any) -> None:
    names = {"published": "sequential critical value u", "student": "Student's critical value"}
    runs = runs.assign(panel=[f"{row.precision}, m = {row.batches:g}" for row in rows_of(runs)])
    parts = groups(runs, "panel")
    for axes, (name, rows) in zip(plots.panels(figure, len(parts), sharey=True), parts, strict=False):
        plots.curves(axes, rows.assign(rule=rows["critical"].map(names)), "epsilon", "coverage", "rule", names.values())
        plots.guide(axes, 0.95, "nominal")
        axes.set(title=name, xscale="log", xlabel=r"precision $\varepsilon$")
        axes.invert_xaxis()
    figure.axes[0].set_ylabel("coverage")
    plots.legend(figure)


def add(chapter: Chapter, everything: pd.DataFrame, values: pd.DataFrame, limits: Limits) -> None:
    runs = where(everything, **PAPER_SETTINGS)
    shown = pd.Index([])
    if len(runs := runs[runs["method"].isin(list(STANDARDIZED))]):
        unique = runs.drop_duplicates([*_CELL, "critical", "step"])
        unique = unique.assign(order=unique["method"].map(list(STANDARDIZED).index))
        unique = unique.sort_values(
            ["arrival_rate", "order", "precision", "batches", "epsilon"], ascending=[True] * 4 + [False]
        )
        usual = where(unique, step="per-batch")
        _theorem(chapter, usual)
        _proposition(chapter, usual, limits)
        _readings(chapter, unique, values)
        _methods(chapter, usual, limits)
        drawn = where(usual[usual["critical"].isin(["published", "student"])], method="batch-means", arrival_rate=0.8)
        if len(drawn := drawn[drawn.groupby(["precision", "batches"])["epsilon"].transform("nunique") > 1]):
            chapter.figures["coverage"] = partial(_coverages, drawn)
        shown = pd.Index([index for index, row in runs.iterrows() if _has_a_table(row, values, chapter)])
    if len(rest := everything.drop(shown)):
        chapter.tables["further"] = stopping_table(with_process_names(rest))[0]


def _has_a_table(row: Any, values: pd.DataFrame, chapter: Chapter) -> bool:
    """Cells that a user adds to the paper's grid may have none, and are then listed at the chapter's end."""
    if row.critical == "published" and ("proposition" if row.step == "per-batch" else "readings") in chapter.tables:
        return True
    if row.critical == "calibrated":
        return row.step == "per-batch" and _printed(values, row, table=6) is not None
    return row.step == "per-batch" and _printed(values, row, critical=row.critical) is not None
