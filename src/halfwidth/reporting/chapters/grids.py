"""A table and a figure for any grid of stopping rules, calibrations or fixed-length methods."""

from typing import Any

import pandas as pd

from halfwidth.reporting import plots
from halfwidth.reporting.chapter import (
    Chapter,
    Judged,
    Table,
    after_method,
    groups,
    rows_of,
    varying,
    with_method_names,
)
from halfwidth.reporting.numbers import counted, measured, plain, span
from halfwidth.reporting.run import StudyTables, with_process_names
from halfwidth.reporting.verdicts import nominal

# A method's own parameters are in its label.
_RULE = ["critical", "precision", "level", "delta", "first_check"]
_HEADINGS = {"who": "process", "how": "method", "method_label": "method", "batches": "m", "epsilon": "ε", "delta": "Δ"}
_HEADINGS |= {"beta": "β", "first_check": "first check", "warmup": "warm-up"}


def coverage_cell(row: Any) -> str | Judged:
    return measured(row, "coverage") if pd.isna(row.coverage) else Judged(measured(row, "coverage"), nominal(row))


def _grid(frame: pd.DataFrame, settings: list[str], results: dict[str, Any]) -> tuple[Table, dict[str, Any]]:
    """The table of the settings that vary, and those that do not."""
    shown = varying(frame, settings) or settings[:1]
    rows = [
        [*(plain(row[name]) for name in shown), *(cell(row) for cell in results.values())] for row in rows_of(frame)
    ]
    fixed = {name: frame[name].dropna() for name in settings if name not in shown}
    facts: dict[str, Any] = {"cells": len(frame), "coverage": None, "referenced": "reference_mean" in frame}
    facts["fixed"] = {_HEADINGS.get(name, name): values.iloc[0] for name, values in fixed.items() if len(values)}
    if "coverage" in frame and len(known := frame.dropna(subset="coverage")):
        missed = [row for row in rows_of(known) if nominal(row) == "differs"]
        facts |= {"coverage": span(known["coverage"]), "under": sum(row.coverage < row.level for row in missed)}
        facts["over"] = len(missed) - facts["under"]
    return Table([*(_HEADINGS.get(name, name) for name in shown), *results], rows, len(shown)), facts


def _extremes(frame: pd.DataFrame, table: Table, name: str) -> str:
    """A column's least and greatest estimates, each with the settings that tell its row of the table from others."""

    def estimate(place: int) -> str:
        return measured(frame.iloc[place], name)

    def settings(place: int) -> str:
        return ", ".join(
            str(cell) if head in ("process", "method", "critical") else f"{head} = {cell}"
            for head, cell in zip(table.head[: table.text_columns], table.rows[place], strict=False)
            if cell != plain(None)
        )

    least, greatest = frame[name].argmin(), frame[name].argmax()
    if least == greatest:
        return estimate(least)
    return f"from {estimate(least)} ({settings(least)}) to {estimate(greatest)} ({settings(greatest)})"


def _findings(frame: pd.DataFrame, table: Table, facts: dict[str, Any]) -> list[str]:
    if not facts["coverage"]:
        return [f"coverage is not measured, and the mean is {_extremes(frame, table, 'estimate')}"]
    under = f"clearly below the nominal level in {facts['under']:,} of {counted(facts['cells'], 'cell')}"
    return [f"coverage is {_extremes(frame, table, 'coverage')}, {under}"]


def _parameters(frame: pd.DataFrame) -> dict[str, Any]:
    """The process parameters that all rows share."""
    names = [name for name in frame.columns[1 : frame.columns.get_loc("method")] if name != "label"]
    return {name: frame[name].iloc[0] for name in names if _is_constant(frame[name])}


def _two_figures(frame: pd.DataFrame, x: str, x_label: str, second: str, second_label: str) -> dict[str, Any]:
    def coverage(figure: Any) -> None:
        for axes in plots.facets(figure, frame, "who", x, "coverage", "how", (x_label, "coverage"), sharey=True):
            for level in frame["level"].unique():
                plots.guide(axes, level)

    def other(figure: Any) -> None:
        for axes in plots.facets(figure, frame, "who", x, second, "how", (x_label, second_label)):
            axes.set_yscale("log" if second == "mean_length" else "linear")

    return ({"coverage": coverage} if frame["coverage"].notna().any() else {}) | {"cost": other}


def _critical_cell(row: Any) -> str:
    if pd.isna(row.u):
        return plain(None)
    return measured(row, "u", 2) if row.u_hw else f"{row.u:.3f}"


def _about_the_mean(frame: pd.DataFrame) -> dict[str, Any]:
    """Columns for processes that have no exact mean."""
    results = {}
    if frame["steady_mean"].isna().any():
        results["mean estimate"] = lambda row: measured(row, "estimate")
    if "reference_mean" in frame:
        results["reference"] = lambda row: measured(row, "reference_mean")
    return results


def _shared(frame: pd.DataFrame, names: list[str]) -> dict[str, Any]:
    return {_HEADINGS.get(name, name): frame[name].iloc[0] for name in names if _is_constant(frame[name])}


def _is_constant(column: pd.Series) -> bool:
    return bool(column.notna().all() and column.nunique() == 1)


def stopping_table(frame: pd.DataFrame) -> tuple[Table, dict[str, Any]]:
    results = {
        "u": _critical_cell,
        "runs": lambda row: plain(row.replications),
        "coverage": coverage_cell,
        "mean run": lambda row: measured(row, "mean_length"),
    }
    if frame["not_stopped"].any():
        results["not stopped"] = lambda row: plain(row.not_stopped)
    settings = ["who", "method_label", *after_method(frame, _RULE), "epsilon"]
    table, facts = _grid(frame, settings, results | _about_the_mean(frame))
    facts["fixed"] |= _shared(frame, ["beta", "step"])
    return table, facts


def _rule_in_legend(row: Any, others: list[str]) -> str:
    parts = [row.method_label]
    for name in others:
        if isinstance(row[name], str):
            parts.append(row[name])
        elif pd.notna(row[name]):
            parts.append(f"{_HEADINGS.get(name, name)} = {row[name]:g}")
    return ", ".join(parts)


def stopping(study: StudyTables) -> Chapter:
    frame = with_process_names(study.tables[""])
    table, facts = stopping_table(frame)
    facts["fixed"] |= _parameters(study.tables[""])
    facts["scheduled"] = bool(after_method(frame, ["first_check"]))
    facts["own_rules"] = bool(frame["u"].isna().any())
    # A setting that each method leaves at its default says nothing that the method's name does not.
    others = [name for name in after_method(frame, _RULE) if (frame.groupby("method_label")[name].nunique() > 1).any()]
    frame["how"] = [_rule_in_legend(row, others) for row in rows_of(frame)]
    figures = _two_figures(frame, "epsilon", r"$\varepsilon$", "mean_length", "mean run length")
    findings = _findings(frame, table, facts)
    return Chapter("stopping", study.name, facts=facts, tables={"cells": table}, figures=figures, findings=findings)


def fixed_length(study: StudyTables) -> Chapter:
    frame = with_method_names(with_process_names(study.tables[""]))
    results = {
        "runs": lambda row: plain(row.replications),
        "coverage": coverage_cell,
        "half-width·√n": lambda row: measured(row, "scaled_width"),
        "estimate of σ²": lambda row: measured(row, "variance_estimate"),
    }
    if "mean_warmup" in frame:
        results["mean warm-up"] = lambda row: measured(row, "mean_warmup")
    table, facts = _grid(frame, ["who", "how", "length"], results | _about_the_mean(frame))
    facts["fixed"] |= _shared(frame, after_method(frame, ["warmup"]))
    facts["fixed"] |= _parameters(study.tables[""])
    facts["not_positive"] = int(frame["not_positive"].sum())
    figures = _two_figures(frame, "length", "run length $n$", "scaled_width", r"median half-width $\times\sqrt{n}$")
    findings = _findings(frame, table, facts)
    return Chapter("fixed-length", study.name, facts=facts, tables={"cells": table}, figures=figures, findings=findings)


def calibration(study: StudyTables) -> Chapter:
    frame = study.tables[""]
    results = {
        "paths": lambda row: plain(row.replications),
        "u": lambda row: measured(row, "u"),
        "E[T]": lambda row: measured(row, "mean_time"),
        "cost u²·E[T]": lambda row: measured(row, "cost"),
    }
    table, facts = _grid(frame, ["method", "batches", "step", "level"], results)
    facts["u"] = span(frame["u"], 2)

    def draw(figure: Any) -> None:
        (axes,) = plots.panels(figure, 1, height=3)
        for style, (key, rows) in enumerate(groups(frame, ["method", "step", "level"])[: plots.MAX_LINES]):
            plots.curve(axes, rows, "batches", "u", "{}, d = {:g}, level {:g}".format(*key), style)
        axes.set(xlabel="batches $m$", ylabel="$u$")
        plots.legend(figure)

    findings = [f"u is {_extremes(frame, table, 'u')}"]
    return Chapter(
        "calibration", study.name, facts=facts, tables={"cells": table}, figures={"u": draw}, findings=findings
    )
