"""The `increments` study: s1 to s5 against the regenerative estimator (Glynn and Iglehart)."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from halfwidth.estimators.increments import S1, S2, S3, S4, S5
from halfwidth.estimators.regenerative import Regenerative
from halfwidth.jit import Floats
from halfwidth.settings import Fraction, KeyFault
from halfwidth.stopping.law import Measured
from halfwidth.student import student
from halfwidth.studies.cells import Cell, Row
from halfwidth.studies.fixed_length import LengthStudy, exact
from halfwidth.studies.grid import Axis
from halfwidth.studies.measures import Results, columns, root
from halfwidth.studies.methods import built_in
from halfwidth.workers.fixed import FixedTask
from halfwidth.workers.task import Rows

_GROUPS = 20


def _ratios(rows: Rows, cell: Cell[FixedTask]) -> Floats:
    """s / σ, with the sign that the worker kept in its square."""
    return np.sign(rows["variance"]) * np.sqrt(np.abs(rows["variance"]) / exact(cell.process).variance_constant)


def _slope(x: Floats, errors: list[Floats]) -> Measured:
    """The slope of log(root mean square error) on x. The lengths share paths, so its error is by the jackknife."""

    def fit(without: int) -> float:
        y = [math.log(np.mean(e[np.arange(e.size) % _GROUPS != without] ** 2)) / 2 for e in errors]
        return float(np.sum((x - x.mean()) * y) / np.sum((x - x.mean()) ** 2))

    spread = math.sqrt((_GROUPS - 1) * np.var([fit(group) for group in range(_GROUPS)]))
    return Measured(fit(-1), student(0.95, _GROUPS - 1) * spread)


def _rate_row(results: Results, cells: list[Cell[FixedTask]]) -> Row:
    """Over the three longest runs, since a rate describes the limit."""
    cells = sorted(cells, key=lambda cell: cell.task.length)[-3:]
    logs = np.log([cell.task.length for cell in cells])
    errors = [_ratios(results.head(cell), cell) - 1 for cell in cells]
    labels = {key: value for key, value in cells[0].columns().items() if key != "length"}
    return labels | columns(power_of_t=_slope(logs, errors), power_of_log_t=_slope(np.log(logs), errors))


def _accuracy(results: Results, cell: Cell[FixedTask]) -> Row:
    squared = results.mean(cell, lambda rows: (_ratios(rows, cell) - 1) ** 2)
    return columns(ratio=results.mean(cell, lambda rows: _ratios(rows, cell)), error=root(squared))


def _beta_row(results: Results, cell: Cell[FixedTask]) -> Row:
    """t·E(s - σ)², beside the β that the cycles' moments predict for it."""
    factor = cell.task.length * exact(cell.process).variance_constant
    scaled = results.mean(cell, lambda rows: factor * (_ratios(rows, cell) - 1) ** 2)
    beta = results.mean(cell, lambda rows: rows["beta"])
    return cell.columns() | {"replications": cell.replications} | columns(scaled_error=scaled, beta=beta)


class Increments(LengthStudy):
    """The error, rate and coverage of s1 to s5 and of the regenerative estimator, and the constant β."""

    kind = "increments"
    from_paper = "glynn-iglehart"
    suffixes = ("", "-rates", "-beta")
    power: Axis[Fraction] = Field((0.5,), description="p: the window is t^p")

    def make_cells(self) -> Iterator[Cell[FixedTask]]:
        if len(self.length) < 2:
            raise KeyFault("fitting a rate needs at least two lengths", "length")
        if len(self.replications) > 1 or min(self.replications[0], self.min_replications) < _GROUPS:
            raise KeyFault(f"fitting a rate needs one number of replications, of {_GROUPS} or more", "replications")
        for variant in self.process:
            exact(variant.process)
        extremes = [built_in(declared, power=power) for declared in (S1, S2, S3, S4, S5) for power in self.power]
        return self.method_cells([*extremes, built_in(Regenerative)])

    def summarise(self, results: Results) -> dict[str, list[Row]]:
        size = len(self.length)
        return {
            "": [row | _accuracy(results, cell) for cell in self.cells for row in self.interval_rows(results, cell)],
            "-rates": [_rate_row(results, self.cells[i : i + size]) for i in range(0, len(self.cells), size)],
            "-beta": [_beta_row(results, cell) for cell in self.cells if cell.task.estimator.needs_regenerations],
        }
