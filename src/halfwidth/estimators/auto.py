"""The default estimator, which chooses its batch size from the data."""

import math
from typing import Annotated

from pydantic import Field

from halfwidth.estimators.base import Estimate, SeriesEstimator
from halfwidth.estimators.batches import overlapping
from halfwidth.estimators.series import Series
from halfwidth.settings import Count

# Few long batches have the least bias; more are taken only when each still holds a hundred correlation times.
_FEW_BATCHES = 10
_MANY_BATCHES = 30
_SIZE_FOR_MANY = 100 * _MANY_BATCHES


def effective_size(series: Series) -> float:
    """n·Var(X)/σ²: how many independent values the run is worth."""
    variance = overlapping(series, min(_FEW_BATCHES, series.n)).variance
    return series.n * series.marginal_variance / variance if variance > 0 else math.inf


class Auto(SeriesEstimator):
    """Overlapping batch means with 10 batches, or with 30 once the run is worth 3,000 independent values."""

    type = "auto"
    study_settings = ()  # a study's `batches` is for the methods that cannot choose
    batches: Annotated[Count, Field(ge=2)] | None = Field(None, description="overrides that choice")

    def estimate_series(self, series: Series) -> Estimate:
        if self.batches is not None:
            return overlapping(series, self.batches)
        if min(effective_size(series), series.n) < _SIZE_FOR_MANY:
            return overlapping(series, min(_FEW_BATCHES, series.n))
        return overlapping(series, _MANY_BATCHES)

    def shortest(self) -> int:
        return self.batches or _FEW_BATCHES

    def batch_count(self) -> int:
        return self.batches or 1

    def nanoseconds(self) -> float:
        return 3.0
