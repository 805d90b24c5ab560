"""`halfwidth analyze`: intervals for the columns of users' files."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterable, Iterator

from halfwidth.analysis.arguments import between, choice
from halfwidth.analysis.quantiles import check_probability
from halfwidth.cli.analyzing import output
from halfwidth.cli.analyzing.columns import Picked, pick, warmup_of
from halfwidth.cli.analyzing.findings import Finding, answer, findings, run_name, single_questions
from halfwidth.cli.text import printable
from halfwidth.errors import InputError
from halfwidth.estimators.registry import ESTIMATORS
from halfwidth.readers.files import read_table

_NEEDS = {"paired": "compare", "group": "by"}
_EXCLUDES = {"compare": ["quantile"], "replications": ["pool", "quantile", "time", "warmup", "batches"]}


def _check_options(arguments: argparse.Namespace) -> None:
    arguments.method = choice("--method", arguments.method, ESTIMATORS)
    between("--level", arguments.level, 0, 1)
    warmup_of(arguments)
    for p in arguments.quantile or ():
        check_probability("--quantile", p)
    given = {name for name, value in vars(arguments).items() if value}
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            raise InputError(f"--{name} needs --{needed}")
    for name, excluded in _EXCLUDES.items():
        if name in given and (clashes := [other for other in excluded if other in given]):
            raise InputError(f"--{name} cannot be used with --{clashes[0]}")
    if given & {"pool", "compare"} and len(set(map(os.path.realpath, arguments.files))) < len(arguments.files):
        raise InputError("a file is given twice, but the runs must be different ones")
    page = arguments.html
    if page and page.exists() and any(os.path.exists(file) and page.samefile(file) for file in arguments.files):
        raise InputError(f"--html would overwrite the input {page}")


def _series(arguments: argparse.Namespace, notes: list[str]) -> Iterator[Picked]:
    wanted = [name for name in (*(arguments.column or ()), arguments.time, arguments.by) if name]
    for file in arguments.files:
        table = read_table(file, arguments.decimal, wanted)
        yield from pick(table, arguments)
        notes += table.notes


def _write_page(series: list[Picked], found: list[Finding], notes: list[str], arguments: argparse.Namespace) -> None:
    from halfwidth.reporting.diagnostics import Section, Shown, write_page

    sections = {(each.column, each.quantile): Section(each.column) for each in found if not each.is_clock}
    questions, of_single_runs = list(single_questions(series, arguments)), dict(enumerate(found))
    if arguments.pool or arguments.compare:
        for each in found:
            if not each.is_clock:
                section = sections[each.column, each.quantile]
                section.heading = output.label(each, arguments)
                if arguments.compare:
                    section.difference = each.interval
                else:
                    section.pooled = each.interval
        arguments, of_single_runs = argparse.Namespace(**vars(arguments) | {"pool": False, "compare": False}), {}
        for place, question in enumerate(questions):
            with contextlib.suppress(InputError):  # a run may be too short to stand alone
                of_single_runs[place] = answer(question, arguments.level, arguments)
    for place, each in of_single_runs.items():
        (one,) = questions[place].series
        if (each.column, each.quantile) in sections:
            shown = Shown(output.label(each, arguments), run_name(one, arguments), each.interval, one.values, one.times)
            sections[each.column, each.quantile].runs.append(shown)
    write_page(arguments.html, list(sections.values()), notes)


def run(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    notes: list[str] = []
    series: Iterable[Picked] = _series(arguments, notes)
    if arguments.html:
        series = list(series)
    found = findings(series, arguments)
    clocks = dict.fromkeys(finding.column for finding in found if finding.is_clock)
    left_out = [f"left out as a clock: {', '.join(clocks)} (--column shows it)"] if clocks else []
    if arguments.html:
        _write_page(list(series), found, notes + left_out, arguments)
    for note in notes if arguments.json else notes + left_out:
        print(f"note: {printable(note)}", file=sys.stderr)
    print(output.as_entries(found, arguments) if arguments.json else output.as_text(found, arguments))
    return 0
