"""One column of a stream."""

import argparse

import numpy as np

from halfwidth.analysis.angles import Direction, direction, usual_start
from halfwidth.cli.file_options import period_of, weight_warnings
from halfwidth.jit import Floats
from halfwidth.readers.cells.notations import Plain, common_unit
from halfwidth.readers.cells.numbers import Marks
from halfwidth.readers.selection import Selection
from halfwidth.readers.table import Table
from halfwidth.readers.units import in_one_unit, units_beside

_NEAR_THE_CUT = 3 / 8  # of a period, from the angle around which the others are unwrapped


class Watched:
    """How one column is read. Its first rows settle that, so that all later ones are read alike."""

    def __init__(self, first: Table, index: int, arguments: argparse.Namespace) -> None:
        self.name, values = first.names[index], first.numbers(index)
        self._notation = first.columns[index].notation or Plain(Marks(arguments.decimal, first.part.decimal))
        units = units_beside(Selection(first), index)
        self._unit = common_unit(units) if units else None
        first.say_notation(index)
        self._centre: Direction | None = None
        self._first_near_the_cut = self._count = 0
        self._warnings = weight_warnings(first.part, index)
        if first.part.held_by is not None:
            self._warnings.append(
                "each value holds until the next, but all count alike here; `analyze` weights by time"
            )
        period, values = period_of(first.part, index, arguments), values[~np.isnan(values)]
        if period and values.size:
            start = usual_start(values, period.length) if period.start is None else period.start
            self._centre = direction(values, None, period.length, start)
            first.part.account.say(f"'{self.name}' is an angle, and is unwrapped around {self._centre.angle:.4g}")

    def numbers(self, table: Table) -> Floats:
        """NaN where a cell has none."""
        index = table.names.index(self.name)
        table.columns[index].notation = self._notation
        values = table.numbers(index)
        return in_one_unit(Selection(table), index, values, self._unit) if self._unit else values

    def unwrapped(self, values: Floats) -> Floats:
        if self._centre is None:
            return values
        values = self._centre.around(values)
        is_near = np.abs(values - self._centre.angle) > _NEAR_THE_CUT * self._centre.period
        if is_near.any() and not self._first_near_the_cut:
            self._first_near_the_cut = self._count + int(np.argmax(is_near)) + 1
        self._count += values.size
        return values

    def warnings(self, used: int) -> list[str]:
        if 0 < self._first_near_the_cut <= used:
            spread = "the angles spread round the circle, so this mean depends on where it is cut"
            return [*self._warnings, f"{spread}; `analyze` gives the circular mean"]
        return self._warnings
