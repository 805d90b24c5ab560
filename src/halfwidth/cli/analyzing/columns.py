"""The series that the options pick from a file: one for each column and group."""

import argparse
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from halfwidth.errors import InputError, suggestion
from halfwidth.jit import Array, Floats
from halfwidth.readers.table import Table, is_clock


class Picked(NamedTuple):
    file: str
    column: str
    group: str | None
    values: Floats
    times: Floats | None
    marked: int
    """The first rows, which the file marks as warm-up, and which are to go before any other cut."""
    is_clock: bool
    """Whether it only counts steps or time, and was not asked for by name."""
    warnings: list[str]

    def unmarked(self) -> tuple[Floats, Floats | None]:
        return self.values[self.marked :], None if self.times is None else self.times[self.marked :]


def warmup_of(arguments: argparse.Namespace) -> str | float | None:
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


def _groups(table: Table, by: int | None, arguments: argparse.Namespace) -> dict[Any, Array]:
    if by is None:
        return {None: np.arange(len(table.columns[0]))}
    groups = table.groups(by)
    for name in arguments.group or ():
        if name not in groups:
            raise InputError(f"{table.source} has no {arguments.by} '{name}'; {suggestion(name, groups)}")
    return {name: groups[name] for name in arguments.group or groups}


def _clocks(table: Table) -> Iterator[tuple[str, Floats]]:
    for index, name in enumerate(table.names):
        if is_clock(name):
            try:
                yield name, table.times(index)
            except InputError:
                continue


def _rises(steps: Floats) -> bool:
    """A clock rises nearly always. The name alone will not do, since a wait_time is an output."""
    return bool(10 * np.count_nonzero(steps < 0) < np.count_nonzero(steps > 0))


def _restarts(table: Table, clocks: dict[str, Floats], rows: Array) -> list[str]:
    """A clock's fall back over much of its range shows that several runs are stacked."""
    for name, times in clocks.items():
        steps = np.diff(times[rows])
        falls = np.flatnonzero(steps < -0.05 * np.ptp(times[rows]))
        if falls.size and _rises(steps):
            place = table.place(rows[falls[0] + 1])
            return [
                f"'{name}' restarts at {place}, so this may be {falls.size + 1} runs stacked; separate them with --by"
            ]
    return []


def pick(table: Table, arguments: argparse.Namespace) -> Iterator[Picked]:
    time, by = (None if name is None else table.find(name) for name in (arguments.time, arguments.by))
    columns, clocks = _columns(table, arguments, [time, by]), dict(_clocks(table))
    times, groups = None if time is None else table.times(time), _groups(table, by, arguments)
    marked = table.warmup if warmup_of(arguments) in (None, "auto") else 0
    if marked:
        table.notes.append(
            f"{table.source} marks {marked} rows as warm-up; they were dropped (--warmup none keeps them)"
        )
    for rows in groups.values():
        if times is not None and (falls := np.flatnonzero(np.diff(times[rows]) < 0)).size:
            place = table.place(rows[falls[0] + 1])
            raise InputError(
                f"{place}: '{arguments.time}' restarts or goes back; if runs are stacked, separate them with --by"
            )
    restarts = {group: _restarts(table, clocks, rows) if rows.size else [] for group, rows in groups.items()}
    rising = {
        name for name, clock in clocks.items() if _rises(np.concatenate([np.diff(clock[r]) for r in groups.values()]))
    }
    if arguments.column or all(table.names[index] in rising for index in columns):
        rising = set()
    for index in columns:
        name, values = table.names[index], table.values(index)
        for group, rows in groups.items():
            yield Picked(
                file=table.source,
                column=name,
                group=group,
                values=values[rows],
                times=None if times is None else times[rows],
                marked=int(np.searchsorted(rows, marked)),
                is_clock=name in rising,
                warnings=restarts[group],
            )
