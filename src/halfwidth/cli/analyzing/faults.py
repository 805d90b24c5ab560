"""What becomes of a column's cells that hold no number."""

import argparse

import numpy as np

from halfwidth.analysis.choices import choose_estimator
from halfwidth.analysis.run import trim
from halfwidth.cli.analyzing.picked import Picked
from halfwidth.cli.analyzing.warmups import Cut
from halfwidth.jit import Array
from halfwidth.readers.account import counted
from halfwidth.readers.selection import Selection


def _in_rising_order(rows: Selection, places: Array) -> tuple[Array, Array]:
    """The places, and their rows in the table."""
    order = np.argsort(rows.in_table(places), kind="stable")
    return places[order], rows.in_table(places[order])


def up_to_its_end(cut: Cut, index: int, time: int | None) -> Cut:
    """A column may be shorter than its table. With times, the row after its last may mark the end."""
    rows, table = cut.rows, cut.rows.table
    if not np.isnan(rows.numbers(index)[-1]):
        return cut
    places, table_rows = _in_rising_order(rows, np.flatnonzero(np.isnan(rows.numbers(index))))
    is_filled = np.ones(rows.size, bool)
    is_filled[places] = ~table.is_blank(index, table_rows)
    size = int(np.flatnonzero(is_filled).max(initial=-1)) + 1
    if size in (0, rows.size):
        return cut
    table.part.account.say(
        f"'{table.names[index]}' ends at {table.position(rows.row(size - 1))}; "
        f"its {counted(rows.size - size, 'empty cell')} after that went unused"
    )
    if time is not None and not np.isnan(table.times(time).readings[rows.row(size)]):
        size += 1
    return cut._replace(rows=rows.at(np.arange(size)))


def without_missing(cut: Cut, index: int, group: str | None) -> Cut:
    rows, table = cut.rows, cut.rows.table
    faulty = cut.marked + np.flatnonzero(np.isnan(rows.numbers(index)[cut.marked :]))
    places, table_rows = _in_rising_order(rows, faulty)
    missing = places[table.is_missing(index, table_rows)]
    if not missing.size:
        return cut
    within = "" if group is None else f" in {group}"
    table.part.account.say(
        f"skipped {counted(missing.size, 'missing value')} of the {rows.size - cut.marked:,} in "
        f"'{table.names[index]}'{within}, from {table.position(rows.row(missing[0]))}"
    )
    return cut._replace(rows=rows.at(np.delete(np.arange(rows.size), missing)))


def without_faults(series: Picked, rows: Selection, index: int, arguments: argparse.Namespace) -> Picked:
    """A fault does no harm inside the warm-up, nor in a last row that only marks the end of the times."""
    is_faulty = np.isnan(series.values)
    if not is_faulty.any():
        return series
    if is_faulty.all():
        raise rows.table.refusal(index, rows.row(0), may_skip=False)
    series = series._replace(values=np.where(is_faulty, series.values[np.argmin(is_faulty)], series.values))
    dropped = series.marked
    if series.warmup is not None and is_faulty[dropped:].any():
        estimator = choose_estimator(arguments.method, arguments.batches, None)
        dropped += trim(*series.unmarked(), series.warmup, estimator, is_alone=False).dropped
    used = is_faulty[dropped : -1 if series.times is not None and is_faulty.size > 1 else None]
    if used.any():
        raise rows.table.refusal(index, rows.row(dropped + int(np.argmax(used))))
    if count := int(is_faulty[:dropped].sum()):
        rows.table.part.account.say(f"'{series.column}' has {counted(count, 'faulty value')} in the dropped warm-up")
    return series
