"""The default stopping rule against its targets, beside other rules."""

from collections import Counter
from functools import partial
from typing import Any

import pandas as pd

from halfwidth.reporting import plots
from halfwidth.reporting.chapter import Chapter, Judged, Table, groups, rows_of, spread
from halfwidth.reporting.numbers import measured, plain, span
from halfwidth.reporting.run import StudyTables, where, with_process_names
from halfwidth.reporting.verdicts import SMALLEST_P, Claim, below

_SHORTFALL = 0.01


def _covers(row: Any) -> str:
    """Met if the whole 95% interval is above the target; missed if an exact test rejects it at the report's level."""
    from scipy.special import bdtr

    if pd.isna(row.coverage):
        return "inconclusive"
    target = row.level - _SHORTFALL
    if bdtr(round(row.coverage * row.replications), row.replications, target) < SMALLEST_P / 2:
        return "differs"
    return "agrees" if row.coverage_low >= target else "inconclusive"


def _affords(row: Any) -> str:
    return below(row.allowance_used, row.allowance_used_hw, 1)


def _draw(frame: pd.DataFrame, y: str, label: str, figure: Any) -> None:
    layout = {"columns": 4, "height": 1.45, "sharey": True, "sharex": True}
    for axes in plots.facets(figure, frame, "who", "effective_size", y, "rule", (r"$n^*/\kappa$", label), **layout):
        plots.guide(axes, frame["level"].iloc[0] - _SHORTFALL if y == "coverage" else 1)
        axes.set_ylim((0, 1.03) if y == "coverage" else (0, 2))


def _target_claim(statement: str, target: str, verdicts: list[str]) -> Claim:
    count = Counter(verdicts)
    found = f"met in {count['agrees']} cells, undecided in {count['inconclusive']}, missed in {count['differs']}"
    return Claim(
        statement,
        target,
        found,
        "differs" if count["differs"] else "inconclusive" if count["inconclusive"] else "agrees",
    )


def chapter(study: StudyTables) -> Chapter:
    frame = with_process_names(study.tables[""], "rule")
    if frame["level"].nunique() > 1:
        frame["who"] += ", level " + frame["level"].astype(str)
    ours = where(frame, rule="default")
    ours = ours.assign(covers=[_covers(row) for row in rows_of(ours)], affords=[_affords(row) for row in rows_of(ours)])
    short, costly = (ours[ours[name] == "differs"] for name in ("covers", "affords"))
    sound = frame[~frame["who"].isin(short["who"])]
    rules: list[list[str | Judged]] = []
    for name, rows in groups(frame, "rule"):
        worst = min(rows_of(where(sound, rule=name)), key=lambda row: row.coverage_high, default=None)
        missed = [row for row in rows_of(rows) if _covers(row) == "differs"]
        counts = f"{len(missed)} of {len(rows)}", f"{len({row.who for row in missed})} of {rows['who'].nunique()}"
        rules.append([name, *counts, measured(worst, "coverage"), span(rows["allowance_used"], 2)])
    head = ["rule", "cells below target", "processes with one", "worst coverage", "share of the allowance"]
    down, lowest = {"who": "process"}, min(rows_of(ours), key=lambda row: row.coverage_high)
    return Chapter(
        "default-rule",
        "A default rule that holds at loose precision",
        facts={
            "rivals": [name for name in frame["rule"].unique() if name != "default"],
            "processes": ours["who"].nunique(),
            "sizes": [plain(size) for size in (ours["effective_size"].min(), ours["effective_size"].max())],
            "runs": [plain(runs) for runs in (ours["replications"].min(), ours["replications"].max())],
            "target": f"{frame['level'].iloc[0] - _SHORTFALL:g}",
            "short": [min(rows_of(rows), key=lambda row: row.coverage) for _, rows in groups(short, "who")],
            "doubtful": rows_of(
                ours[(ours["covers"] == "inconclusive") & (ours["coverage_high"] < ours["level"] - _SHORTFALL)]
            ),
            "costly": [max(rows_of(rows), key=lambda row: row.allowance_used) for _, rows in groups(costly, "who")],
        },
        tables={
            "rules": Table(head, rules),
            "coverage": spread(ours, down, "effective_size", lambda row: Judged(measured(row, "coverage"), row.covers)),
            "cost": spread(
                ours, down, "effective_size", lambda row: Judged(measured(row, "allowance_used", 2), row.affords)
            ),
        },
        figures={
            "coverage": partial(_draw, frame, "coverage", "coverage"),
            "cost": partial(_draw, frame, "allowance_used", "mean run over the allowance"),
        },
        findings=[f"coverage goes down to {measured(lowest, 'coverage')} ({lowest.who})"],
        claims=[
            _target_claim("Coverage at every precision", "at least the level less 0.01", list(ours["covers"])),
            _target_claim("Mean run at every precision", "at most 1.10·n* + 400κ", list(ours["affords"])),
        ],
    )
