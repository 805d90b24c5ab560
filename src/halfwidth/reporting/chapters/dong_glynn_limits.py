"""Dong and Glynn's results on Brownian motion: their three figures, the lemma, the conjectures, and u by step."""

import math
from functools import partial
from typing import Any

import pandas as pd

from halfwidth.reporting import plots
from halfwidth.reporting.chapter import Chapter, Judged, Table, groups, rows_of, spread
from halfwidth.reporting.numbers import listing, measured, plain, with_error
from halfwidth.reporting.run import StudyTables, first, pooled, where
from halfwidth.reporting.verdicts import PAPER_STEP, Claim, below, overall
from halfwidth.rules.registry import STANDARDIZED
from halfwidth.student import student

_KEY = ["method", "batches", "step"]
_HALF = 0.5


def _histograms(frame: pd.DataFrame, figure: Any) -> None:
    parts = groups(frame.sort_values(["batches", "low"]), "batches")
    for axes, (m, rows) in zip(plots.panels(figure, len(parts), height=1.8, sharex=True), parts, strict=False):
        centres = (rows["low"] + rows["high"]) / 2
        look = {"color": plots.COLOURS[5], "error_kw": {"elinewidth": 0.5}}
        axes.bar(centres, rows["density"], rows["high"] - rows["low"], yerr=rows["density_hw"], **look)
        axes.set(title=f"$m$ = {m}", xlim=(0, 1.6), ylim=(0, None))
    figure.supxlabel("$T$", fontsize=10)
    figure.supylabel("density", fontsize=10)


def _densities(frame: pd.DataFrame, figure: Any) -> None:
    from scipy.special import poch

    parts = groups(frame.sort_values(["batches", "u"]), "batches")
    for axes, (m, rows) in zip(plots.panels(figure, len(parts), sharey=True), parts, strict=False):
        x, y, error = rows["u"], rows["density"], rows["density_hw"]
        t = poch((m - 1) / 2, 0.5) / math.sqrt((m - 1) * math.pi) * (1 + x**2 / (m - 1)) ** (-m / 2)
        for sign in (-1, 1):
            axes.fill_between(sign * x, y - error, y + error, color=plots.COLOURS[0], alpha=0.3, linewidth=0)
            axes.plot(sign * x, y, color=plots.COLOURS[0], label=r"$Z/\sqrt{T}$, after stopping")
            axes.plot(sign * x, t, "--", color=plots.COLOURS[1], label="$t_{m-1}$, at a fixed length")
        axes.set(title=f"$m$ = {m}", xlabel="error of the mean over $g$", ylim=(0, None))
    figure.axes[0].set_ylabel("density")
    plots.legend(figure)


def _costs(frame: pd.DataFrame, figure: Any) -> None:
    parts, levels = groups(frame.sort_values("batches"), "batches"), sorted(frame["level"].unique())
    for axes, (m, rows) in zip(plots.panels(figure, len(parts), sharey=True), parts, strict=False):
        plots.curves(axes, rows, "level", "cost", "method", STANDARDIZED)
        axes.plot(levels, [student(level) ** 2 for level in levels], "k--", linewidth=0.8, label=r"known $\sigma$")
        axes.set(title=f"$m$ = {m}", xlabel="confidence level")
    figure.axes[0].set_ylabel(r"cost $u^2\,\mathrm{E}[T]$")
    plots.legend(figure)


def _by_step(frame: pd.DataFrame, y: str, label: str, printed: pd.DataFrame, figure: Any) -> None:
    order = [f"m = {m}" for m in sorted(frame["batches"].unique())]
    methods = [method for method in STANDARDIZED if method in set(frame["method"])]
    for axes, method in zip(plots.panels(figure, len(methods), height=2.8, sharey=y != "u"), methods, strict=True):
        rows = where(frame, method=method)
        plots.curves(axes, rows.assign(m="m = " + rows["batches"].astype(str)), "step", y, "m", order)
        for row in rows_of(where(printed, method=method)):
            if row.batches in set(rows["batches"]):
                colour = plots.COLOURS[order.index(f"m = {row.batches}") % len(plots.COLOURS)]
                axes.axhline(row.published, color=colour, linestyle=":", linewidth=1)
        axes.set(title=method, xscale="log", yscale="linear" if y == "u" else "log", xlabel="step $d$")
        axes.invert_xaxis()
    figure.axes[0].set_ylabel(label)
    plots.legend(figure, order)


def _trend(rows: pd.DataFrame) -> tuple[Any, float, float] | None:
    """The finest step's row, and its median T over the median at a step ten times coarser."""
    fine = rows_of(rows.sort_values("step"))[0]
    if (coarse := first(rows, step=10 * fine.step)) is None:
        return None
    ratio = fine.median_time / coarse.median_time
    return fine, ratio, ratio * math.hypot(*(row.median_time_hw / row.median_time for row in (fine, coarse)))


def _small_m(chapter: Chapter, frame: pd.DataFrame) -> None:
    rows: list[list[str | Judged]] = []
    evidence: dict[str, list[tuple[int, float, float, str]]] = {}
    for (method, m), group in groups(frame, ["method", "batches"]):
        if (trend := _trend(group)) is None:
            continue
        fine, ratio, error = trend
        positive = m >= STANDARDIZED[method].fewest_batches
        verdict = below(-ratio, error, -_HALF) if positive else below(ratio, error, _HALF)
        if method != "batch-means":
            source = "Conjecture 2" if positive else None
        else:
            source = "Lemma 1" if m == 2 else "Conjecture 1"
        said = f"{source}: T {'>' if positive else '='} 0" if source else "no claim"
        cells = plain(fine.step), measured(fine, "median_time"), with_error(ratio, error, 2)
        rows.append([method, plain(m), said, *cells, Judged(verdict, verdict) if source else "–"])
        if source:
            key = f"{source}: T {'is positive' if positive else 'is zero'} for {method}"
            evidence.setdefault(key, []).append((m, ratio, error, verdict))
    if rows:
        head = ["statistic", "m", "the paper", "finest d", "median T", "share kept", "verdict"]
        chapter.tables["small-m"] = Table(head, rows, 3)
    for statement, found in sorted(evidence.items(), key=lambda item: (item[0][0] != "L", item[0][:12], item[1][0][0])):
        side = "more" if "positive" in statement else "less"
        chapter.claims.append(
            Claim(
                f"{statement} with m = {listing(m for m, *_ in found)}",
                f"a ten times finer step keeps {side} than half of the median T",
                f"{with_error(*found[0][1:3], 2)} at m = {found[0][0]}",
                overall(verdict for *_, verdict in found),
            )
        )


def add(chapter: Chapter, studies: list[StudyTables], values: pd.DataFrame) -> None:
    frame = pooled(studies, "calibration").drop_duplicates([*_KEY, "level"])
    frame = frame.assign(order=frame["method"].map(list(STANDARDIZED).index)).sort_values(["order", "batches", "step"])
    stated = {"method": "batch-means", "step": PAPER_STEP}
    histograms = where(pooled(studies, "calibration", "-histogram"), **stated).drop_duplicates([*_KEY, "low"])
    if len(histograms := histograms[histograms["batches"].isin([2, 3, 4, 5, 10, 20])]):
        chapter.figures["stopping-times"] = partial(_histograms, histograms)
    tails = where(pooled(studies, "calibration", "-tail"), **stated).drop_duplicates([*_KEY, "u"])
    if len(tails := tails[tails["batches"].isin([10, 20])]):
        chapter.figures["limit-laws"] = partial(_densities, tails)
    costs = where(frame, step=PAPER_STEP)
    if len(costs := costs[costs["batches"].isin([10, 20, 30])]):
        chapter.figures["costs"] = partial(_costs, costs)
    at_95 = where(frame, level=0.95)
    if len(costs := where(costs, level=0.95)):
        chapter.tables["costs"] = spread(
            costs, {"method": "statistic"}, "batches", lambda r: measured(r, "cost", 2), "m = {}"
        )
        chapter.facts["costs"] = rows_of(costs.sort_values("cost"))
    chapter.facts["t_rule"] = first(at_95, **stated, batches=10)
    stepped = at_95[at_95.groupby(["method", "batches"])["step"].transform("nunique") > 1]
    if len(small := stepped[stepped["batches"] <= 10]):
        chapter.figures["small-m"] = partial(_by_step, small, "median_time", "median of $T$", values.iloc[:0])
        _small_m(chapter, small)
    if len(usual := stepped[stepped["batches"] >= 5]):
        printed = where(values, probability=0.975).drop_duplicates(["method", "batches"])
        chapter.figures["u-by-step"] = partial(_by_step, usual, "u", "$u$ at level 0.95", printed)
        down = {"method": "statistic", "batches": "m"}
        chapter.tables["u-by-step"] = spread(usual, down, "step", lambda r: measured(r, "u", 2), "d = {}")
