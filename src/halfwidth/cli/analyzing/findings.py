"""The intervals that the options ask for: of each series, of pooled runs, or of a difference."""

import argparse
import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from halfwidth.analysis.arguments import within
from halfwidth.analysis.differences import compare
from halfwidth.analysis.fixed_length import interval
from halfwidth.analysis.outputs import level_of_each
from halfwidth.analysis.pooling import pool
from halfwidth.analysis.quantiles import quantile
from halfwidth.analysis.result import Interval
from halfwidth.cli.analyzing.columns import Picked, warmup_of
from halfwidth.errors import InputError

Side = dict[str, Picked]
"""The runs behind one mean, by name."""


class Question(NamedTuple):
    sides: dict[str, Side]
    """One, or two to compare."""
    quantile: float | None

    @property
    def series(self) -> list[Picked]:
        return [each for side in self.sides.values() for each in side.values()]


class Finding(NamedTuple):
    file: str | None
    """None if it comes from several."""
    column: str
    group: str | None
    quantile: float | None
    is_clock: bool
    sides: dict[str, list[str]]
    """The names of the runs behind it."""
    interval: Interval


def run_name(series: Picked, arguments: argparse.Namespace) -> str:
    parts = [series.file] if len(arguments.files) > 1 else []
    if series.group is not None:
        parts.append(f"{arguments.by} {series.group}")
    return ", ".join(parts)


def _by_column(series: Iterable[Picked], arguments: argparse.Namespace) -> dict[str, Side]:
    columns: dict[str, Side] = defaultdict(dict)
    for each in series:
        columns[each.column][run_name(each, arguments)] = each
    files = {each.file: None for runs in columns.values() for each in runs.values()}
    for column, runs in columns.items():
        if lacking := [file for file in files if file not in {each.file for each in runs.values()}]:
            raise InputError(f"{lacking[0]} has no numeric column '{column}'; choose those to use with --column")
    return columns


def _sides(runs: Side, arguments: argparse.Namespace) -> dict[str, Side]:
    if not arguments.compare:
        if len(runs) < 2:
            raise InputError(
                "--pool needs several runs: give several files, or --by; if each row is a run, use --replications"
            )
        return {"": runs}
    sides: dict[str, Side] = defaultdict(dict)
    for name, each in runs.items():
        sides[each.file if arguments.pool else name][name] = each
    if len(sides) != 2:
        advice = "give two files, or --by and, to choose two of its values, --group twice"
        if arguments.pool:
            advice = "with --pool, give two files that each have their runs in a column --by"
        raise InputError(f"--compare needs two things to compare, not {len(sides)}; {advice}")
    return sides


def single_questions(series: Iterable[Picked], arguments: argparse.Namespace) -> Iterator[Question]:
    for each in series:
        for p in dict.fromkeys(arguments.quantile or [None]):
            yield Question({"": {run_name(each, arguments): each}}, p)


def _questions(series: Iterable[Picked], arguments: argparse.Namespace) -> Iterator[Question]:
    if not (arguments.pool or arguments.compare):
        yield from single_questions(series, arguments)
        return
    for runs in _by_column(series, arguments).values():
        for p in dict.fromkeys(arguments.quantile or [None]):
            yield Question(_sides(runs, arguments), p)


def _data(side: Side) -> tuple[Any, Any]:
    """The values and the times, as the library takes them. The runs of one file go, and are paired, by their groups."""
    is_one_file = len({each.file for each in side.values()}) == 1
    runs = {each.group if is_one_file else name: each.unmarked() for name, each in side.items()}
    first_values, first_times = next(iter(runs.values()))
    if len(runs) == 1:
        return first_values, first_times
    all_times = None if first_times is None else {name: times for name, (_, times) in runs.items()}
    return {name: values for name, (values, _) in runs.items()}, all_times


def _interval(question: Question, level: float, arguments: argparse.Namespace) -> Interval:
    options: dict[str, Any] = {"warmup": warmup_of(arguments), "method": arguments.method, "batches": arguments.batches}
    (values, times), *other = map(_data, question.sides.values())
    if other:
        ((others, other_times),) = other
        is_series = options["warmup"] or arguments.batches or arguments.method != "auto"
        replications = arguments.replications or (False if is_series else None)
        both_times = None if times is None else (times, other_times)
        return compare(values, others, level, arguments.paired, replications=replications, times=both_times, **options)
    if question.quantile is not None:
        return quantile(values, question.quantile, level, times, **options)
    if arguments.replications or len(question.series) > 1:
        return pool(values, level, times=times, **options)
    return interval(values, level=level, times=times, **options)


def answer(question: Question, level: float, arguments: argparse.Namespace) -> Finding:
    """It is made at `level`, and stated at the level of the options, at which joint intervals hold together."""
    series, first = question.series, question.series[0]
    file = first.file if len({each.file for each in series}) == 1 else None
    group = first.group if len(series) == 1 else None
    place = [file, f"column '{first.column}'", None if group is None else f"{arguments.by} {group}"]
    with within(", ".join(filter(None, place))):
        found = _interval(question, level, arguments)
    marked = [sum(each.marked for each in side.values()) for side in question.sides.values()]
    found = dataclasses.replace(
        found,
        level=arguments.level,
        warmup=found.warmup + (max(marked) if arguments.paired else sum(marked)),
        warnings=[text for each in series for text in each.warnings] + found.warnings,
    )
    sides = {name: list(side) for name, side in question.sides.items()}
    return Finding(file, first.column, group, question.quantile, all(each.is_clock for each in series), sides, found)


def findings(series: Iterable[Picked], arguments: argparse.Namespace) -> list[Finding]:
    """Unless the options need them all at once, the series are taken one at a time."""
    questions: Iterable[Question] = _questions(series, arguments)
    level = arguments.level
    if arguments.joint:
        questions = list(questions)
        shown = [question for question in questions if not all(each.is_clock for each in question.series)]
        level = level_of_each(level, len(shown))
    return [answer(question, level, arguments) for question in questions]
