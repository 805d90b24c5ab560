"""`halfwidth analyze`: an interval for each column of users' files."""

import argparse
import dataclasses
import os
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from halfwidth.analysis.arguments import between, choice
from halfwidth.analysis.fixed_length import interval
from halfwidth.analysis.result import Interval, rounded
from halfwidth.cli.text import aligned, as_json, printable
from halfwidth.errors import InputError
from halfwidth.estimators.registry import ESTIMATORS
from halfwidth.jit import Array, Floats
from halfwidth.readers.files import read_table
from halfwidth.readers.table import Table, is_clock


class Finding(NamedTuple):
    file: str
    column: str
    group: str | None
    interval: Interval
    data: tuple[Floats, Floats | None] | None
    """The values and times, kept only for plots."""


def _warmup(arguments: argparse.Namespace) -> str | float | None:
    if arguments.warmup_time is not None:
        if arguments.time is None:
            raise InputError("--warmup-time needs --time")
        return float(arguments.warmup_time)
    if arguments.warmup is None or arguments.warmup.lower() in ("auto", "none"):
        return arguments.warmup and str(arguments.warmup.lower())
    try:
        if (rows := float(arguments.warmup)) >= 0 and rows.is_integer():
            return int(rows)
    except ValueError:
        pass
    raise InputError(f"--warmup takes auto, none or a number of rows, not {arguments.warmup!r}")


def _columns(table: Table, arguments: argparse.Namespace, taken: list[int | None]) -> list[int]:
    if arguments.column:
        return [table.find(name) for name in arguments.column]
    others = [i for i in range(len(table.names)) if i not in taken]
    numeric = [i for i in others if table.is_numeric(i)]
    if not numeric:
        raise InputError(f"{table.source} has no numeric column to analyse")
    if skipped := [table.names[i] for i in sorted(set(others) - set(numeric))]:
        table.notes.append(f"{table.source}: not analysed, being mostly empty or not numbers: {', '.join(skipped)}")
    return numeric


def _clocks(table: Table) -> Iterator[tuple[str, Floats]]:
    for index, name in enumerate(table.names):
        if is_clock(name):
            try:
                yield name, table.times(index)
            except InputError:
                continue


def _restarts(table: Table, clocks: list[tuple[str, Floats]], rows: Array) -> list[str]:
    """A clock rises nearly always, so a fall back over much of its range shows that several runs are stacked."""
    for name, times in clocks:
        steps = np.diff(times[rows])
        falls = np.flatnonzero(steps < -0.05 * np.ptp(times[rows]))
        if falls.size and 10 * np.count_nonzero(steps < 0) < np.count_nonzero(steps > 0):
            place = table.place(rows[falls[0] + 1])
            return [
                f"'{name}' restarts at {place}, so this may be {falls.size + 1} runs stacked; separate them with --by"
            ]
    return []


def _interval(x: Floats, times: Floats | None, marked: int, arguments: argparse.Namespace) -> Interval:
    """Rows that the file marks as warm-up go first, unless the user says how much to drop."""
    warmup = _warmup(arguments)
    marked = marked if warmup in (None, "auto") else 0
    rest = None if times is None else times[marked:]
    found = interval(x[marked:], arguments.method, arguments.batches, arguments.level, rest, warmup)
    return dataclasses.replace(found, warmup=found.warmup + marked)


def _findings(table: Table, arguments: argparse.Namespace) -> Iterator[Finding]:
    time, by = (None if name is None else table.find(name) for name in (arguments.time, arguments.by))
    columns, clocks = _columns(table, arguments, [time, by]), list(_clocks(table))
    times = None if time is None else table.times(time)
    groups: dict[Any, Array] = {None: np.arange(len(table.columns[0]))} if by is None else table.groups(by)
    if table.warmup and _warmup(arguments) in (None, "auto"):
        table.notes.append(
            f"{table.source} marks {table.warmup} rows as warm-up; they were dropped (--warmup none keeps them)"
        )
    for rows in groups.values():
        if times is not None and (falls := np.flatnonzero(np.diff(times[rows]) < 0)).size:
            place = table.place(rows[falls[0] + 1])
            raise InputError(
                f"{place}: '{arguments.time}' restarts or goes back; if runs are stacked, separate them with --by"
            )
    restarts = {group: _restarts(table, clocks, rows) if rows.size else [] for group, rows in groups.items()}
    for index in columns:
        values = table.values(index)
        for group, rows in groups.items():
            data = values[rows], None if times is None else times[rows]
            try:
                found = _interval(*data, int(np.searchsorted(rows, table.warmup)), arguments)
            except InputError as error:
                within = "" if group is None else f", {arguments.by} {group}"
                raise InputError(f"{table.source}, column '{table.names[index]}'{within}: {error}") from None
            found = dataclasses.replace(found, warnings=restarts[group] + found.warnings)
            yield Finding(table.source, table.names[index], group, found, data if arguments.html else None)


def _label(finding: Finding, arguments: argparse.Namespace) -> list[str]:
    return [finding.file] * (len(arguments.files) > 1) + [finding.column] + [finding.group or ""] * bool(arguments.by)


def _as_text(findings: list[Finding], arguments: argparse.Namespace) -> str:
    head = ["file"] * (len(arguments.files) > 1) + ["column"] + [arguments.by] * bool(arguments.by)
    rows = [[*head, "mean", f"± {100 * arguments.level:g}%", "low", "high", "n", "warm-up", "warnings"]]
    warnings: dict[str, int] = {}
    for finding in findings:
        found = finding.interval
        marks = " ".join(f"[{warnings.setdefault(text, len(warnings) + 1)}]" for text in found.warnings)
        numbers = [rounded(value, found.half_width) for value in (found.mean, found.half_width, found.low, found.high)]
        rows.append([*_label(finding, arguments), *numbers, f"{found.n:,}", f"{found.warmup:,}", marks])
    rows = rows if warnings else [row[:-1] for row in rows]
    notes = [f"[{number}] {printable(text)}" for text, number in warnings.items()]
    return "\n".join([aligned(rows, left=len(head)), *[""] * bool(notes), *notes])


def run(arguments: argparse.Namespace) -> int:
    choice("--method", arguments.method, ESTIMATORS)
    between("--level", arguments.level, 0, 1)
    _warmup(arguments)
    page = arguments.html
    if page and page.exists() and any(os.path.exists(file) and page.samefile(file) for file in arguments.files):
        raise InputError(f"--html would overwrite the input {page}")
    wanted = [name for name in (*(arguments.column or ()), arguments.time, arguments.by) if name]
    findings, notes = list[Finding](), list[str]()
    for file in arguments.files:
        table = read_table(file, arguments.decimal, wanted)
        findings += _findings(table, arguments)
        notes += table.notes
    if page:
        from halfwidth.reporting.diagnostics import write_page

        write_page(page, [(", ".join(_label(f, arguments)), f.interval, *f.data) for f in findings if f.data], notes)
    for note in notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    if arguments.json:
        print(
            as_json(
                [
                    {"file": f.file, "column": f.column, "group": f.group, **dataclasses.asdict(f.interval)}
                    for f in findings
                ]
            )
        )
    else:
        print(_as_text(findings, arguments))
    return 0
