"""A fixed number of batches cannot estimate σ²."""

import math
from functools import partial
from typing import Any

import pandas as pd

from halfwidth.reporting import plots
from halfwidth.reporting.chapter import Chapter, Judged, Table, groups, longest, rows_of, spread, with_method_names
from halfwidth.reporting.chapters.grids import coverage_cell
from halfwidth.reporting.numbers import measured, p_value, plain, with_error
from halfwidth.reporting.run import StudyTables, where, with_process_names
from halfwidth.reporting.verdicts import Z95, Claim, below, equal, fits, nominal, overall


def _error_verdict(row: Any) -> str:
    return equal(
        row.squared_error, row.squared_error_hw, row.predicted_squared_error, 0.25 * row.predicted_squared_error
    )


def _test_verdict(row: Any) -> str:
    half_width = Z95 * math.sqrt(row.predicted_error * (1 - row.predicted_error) / row.replications)
    return equal(row.error, half_width, row.predicted_error, 0.04, slack=1 / row.replications)


def _with_prediction(frame: pd.DataFrame, y: str, label: str, figure: Any) -> None:
    (axes,) = plots.panels(figure, 1, height=2.7)
    for style, (name, rows) in enumerate(groups(frame, "line")[: plots.MAX_LINES]):
        plots.curve(axes, rows, "length", y, name, style)
        rows = rows.sort_values("length")
        axes.plot(rows["length"], rows[f"predicted_{y}"], "k:", linewidth=1, label="independent normal batches")
    axes.set(xscale="log", yscale="log", xlabel="run length $n$", ylabel=label)
    plots.legend(figure)


def _law(frame: pd.DataFrame, figure: Any) -> None:
    (axes,) = plots.panels(figure, 1, height=2.7)
    frame = frame.assign(line=[f"n = {plain(n)}" for n in frame["length"]])
    plots.curves(axes, frame, "predicted", "quantile", "line")
    axes.axline((1, 1), slope=1, color="0.3", linewidth=0.8, linestyle="--")
    axes.set(xlabel=r"quantile of $\chi^2_{m-1}/(m-1)$", ylabel=r"quantile of the estimate over $\sigma^2$")
    plots.legend(figure)


def _rule_name(row: Any) -> str:
    critical = {"student": "t", "calibrated": "calibrated u", "normal": "z"}[row.critical]
    return f"{row.method_label} with {critical}"


def _claims(frame: pd.DataFrame, tests: pd.DataFrame, runs: pd.DataFrame) -> list[Claim]:
    claims = []
    for row in rows_of(where(longest(frame), method="batch-means")):
        fit = f"distance {row.distance:.3f}, p = {row.p_value:.2g}"
        law = f"With m = {row.batches:g} the estimate over σ² follows χ²/(m − 1) ({row.who})"
        claims.append(Claim(law, "a fit", fit, fits(row.p_value, row.replications)))
        stays = f"Its mean squared error stays at 2/(m − 1), at n = {plain(row.length)}"
        claims.append(
            Claim(stays, f"{row.predicted_squared_error:.3f}", measured(row, "squared_error"), _error_verdict(row))
        )
    floor = 2 / (frame["batches"].max() - 1)
    for row in rows_of(where(longest(frame), method="variable-batch-means")):
        verdict = below(row.squared_error, row.squared_error_hw, floor / 4)
        statement = "With √n batches the error goes on falling, to under a quarter of that"
        claims.append(Claim(statement, f"below {floor / 4:.3f}", measured(row, "squared_error"), verdict))
    fixed = rows_of(where(tests, method="batch-means"))
    last = fixed[-1]
    statement = (
        f"The best test of σ errs as often at every length (shown: σ = {last.sigma:g}, n = {plain(last.length)})"
    )
    claims.append(
        Claim(statement, f"{last.predicted_error:.3f}", measured(last, "error", 3), overall(map(_test_verdict, fixed)))
    )
    for _, rows in groups(runs, ["who", "rule", "level"]):
        row = rows_of(rows.sort_values("epsilon"))[0]
        student = row.critical == "student"
        outcome = "stays invalid" if student else "becomes valid"
        verdict = below(row.coverage, row.coverage_hw, row.level) if student else nominal(row)
        statement = f"Stopping on {row.rule} {outcome} (ε/σ = {row.precision_in_sigma:g})"
        predicted = f"below {row.level:g}" if student else f"{row.level:g}"
        claims.append(Claim(statement, predicted, measured(row, "coverage"), verdict))
    return claims


def chapter(study: StudyTables) -> Chapter:
    frame, law, runs = (with_process_names(study.tables[key]) for key in ("", "-law", "-stopping"))
    frame = with_method_names(frame.drop_duplicates(["who", "method", "batches", "length"]))
    frame["line"] = frame["how"] + (", " + frame["who"] if frame["who"].nunique() > 1 else "")
    tests = with_method_names(study.tables["-test"]).sort_values(["method", "batches", "sigma", "length"])
    runs["rule"] = [_rule_name(row) for row in rows_of(runs)]
    runs["precision_in_sigma"] = (runs["epsilon"] / runs["variance_constant"] ** 0.5).round(9)
    errors: list[list[str | Judged]] = [
        [row.line, plain(row.length), plain(row.replications), measured(row, "squared_error")]
        + [f"{row.predicted_squared_error:.2g}", p_value(row.p_value)]
        for row in rows_of(frame)
    ]
    head = ["estimator", "n", "runs", "mean squared error", "2/(m − 1)", "p-value of the χ² law"]

    def test_cell(row: Any) -> Judged:
        return Judged(f"{with_error(row.error, row.error_hw, 3)} [{row.predicted_error:.3f}]", _test_verdict(row))

    tests["case"] = [f"{row.how}; true σ = {row.sigma:g}" for row in rows_of(tests)]
    rules = {key: name for key, name in (("who", "process"), ("level", "level")) if runs[key].nunique() > 1}
    rules["rule"] = "rule"
    fixed = where(law, method="batch-means", who=law["who"].iloc[0], batches=law["batches"].min())
    return Chapter(
        "fixed-batches",
        "A fixed number of batches cannot estimate σ²",
        facts={"processes": frame["who"].unique(), "batches": law["batches"].min(), "ratio": tests["sigma"].max()},
        tables={
            "errors": Table(head, errors, 2),
            "test": spread(tests, {"length": "n"}, "case", test_cell),
            "coverage": spread(runs, rules, "precision_in_sigma", coverage_cell, "ε/σ = {}"),
            "cost": spread(runs, rules, "precision_in_sigma", lambda row: measured(row, "cost", 2), "ε/σ = {}"),
        },
        figures={
            "errors": partial(_with_prediction, frame, "squared_error", r"mean squared error of estimate$/\sigma^2$"),
            "law": partial(_law, fixed),
        },
        claims=_claims(frame, tests, runs),
    )
