"""The doubts about a finished run."""

from halfwidth.analysis.record import Record
from halfwidth.analysis.symptoms import Doubts, symptoms
from halfwidth.estimators import transient
from halfwidth.estimators.auto import effective_size
from halfwidth.estimators.series import Series
from halfwidth.jit import Floats

REVISION = 1
"""Of every test behind `diagnose`. Stored counts of warnings are keyed by it."""
CAUSES = ("stuck", "repeat", "interleaved", "heavy_tails", "few_events", "too_short", "drift")
OF_MEANS = ("heavy_tails", "few_events")
"""Causes that harm a mean, and no quantile."""
_TRUSTED_SIZE = 100
_FEWEST_TRUSTED = 30
DRIFT = "the series is still drifting, so its mean may not be a steady state's; drop a warm-up or run longer"


def symptoms_of(values: Floats, first: int = 0) -> Doubts:
    record = Record()
    record.add(values)
    return symptoms(record, first)


def is_too_short(size: float, n: int) -> bool:
    """For n values that are worth `size` independent ones."""
    return size < min(_TRUSTED_SIZE, n / 2) or n < _FEWEST_TRUSTED


def diagnose(values: Floats, series: Series, first: int = 0) -> Doubts:
    """`values` are as the user gave them from the index `first` on, and `series` as an estimator sees them."""
    found, size = symptoms_of(values, first), effective_size(series)
    if is_too_short(size, series.n):
        found["too_short"] = (
            f"the run is too short for its correlation: it is worth about {min(size, series.n):.0f} "
            "independent values, so the interval may be too narrow; run longer"
        )
    if transient.drifts(series):
        found["drift"] = DRIFT
    return found
