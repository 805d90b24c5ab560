"""The options that say how a file is read, which `analyze` and `watch` share."""

import argparse
import re
from collections.abc import Collection

from halfwidth.errors import InputError, suggestion
from halfwidth.readers.cells.angles import angle_in
from halfwidth.readers.part import Part, Period
from halfwidth.readers.request import Request
from halfwidth.readers.runs import RunChoice

_WEIGHTS = r"(?:(?:imp(?:ortance)?|sample|log)[\W_]?)?(?:weights?|wt|wgt)|multiplicity|mult"


def request_of(arguments: argparse.Namespace) -> Request:
    RunChoice.of(arguments.run or ())
    for text in arguments.period or ():
        _period_in(text.rpartition("=")[2])
    return Request(
        columns=arguments.column or (),
        labels=arguments.by or (),
        runs=arguments.run or (),
        decimal=arguments.decimal,
        has_header=not arguments.no_header,
    )


def _period_in(text: str) -> Period | None:
    if text.strip().lower() == "none":
        return None
    if (length := angle_in(text)) is None or length <= 0:
        raise InputError(
            f"--period takes a length such as 360 or 2pi, or none, with or without NAME=; not {text!r:.40}"
        )
    return Period(length)


def period_of(part: Part, index: int, arguments: argparse.Namespace) -> Period | None:
    """The user's word for this column counts first, then that for all columns, and then the file's."""
    period = part.periods.get(part.names[index])
    for text in sorted(arguments.period or (), key=lambda text: "=" in text):
        name, _, length = text.rpartition("=")
        if not name or part.find(name) == index:
            period = _period_in(length)
    return period


def weight_warnings(part: Part, index: int) -> list[str]:
    """For a column that is averaged without weights."""
    for name in part.names:
        if name != part.names[index] and re.fullmatch(_WEIGHTS, name, re.IGNORECASE):
            advice = f"pass `analyze --weights {name}`"
            if name.lower().startswith("log"):
                advice = "add a column with their exponentials, and name it with `analyze --weights`"
            return [f"all rows count alike here; if '{name}' holds their weights, {advice}"]
    return []


def unknown_group(source: str, grouping: str, wanted: str, known: Collection[str]) -> InputError:
    return InputError(f"{source} has no {grouping} '{wanted}'; {suggestion(wanted, known)}")
