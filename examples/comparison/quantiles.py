"""Other packages' intervals for a quantile."""

import warnings

import numpy as np
from scipy.special import ndtri

import halfwidth as hw


class ArvizQuantile(hw.Estimator):
    """The sample's quantile, with the standard error from ArviZ's mcse for that quantile and the normal critical
    value."""

    type = "arviz-quantile"

    def find_quantile(self, x: np.ndarray, p: float, level: float) -> tuple[float, float, float]:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            import arviz

        estimate = np.quantile(x, p)
        half_width = ndtri((1 + level) / 2) * np.asarray(arviz.mcse(x[None, :], method="quantile", prob=p)).item()
        return estimate, estimate - half_width, estimate + half_width

    def nanoseconds(self) -> float:
        return 150


class Fquest(hw.Estimator):
    """FQUEST, by Lolos and co-authors, as the line-solver package has it, with its default options. It drops a warm-up
    of its own, and falls back on a wider interval if one of its tests fails."""

    type = "fquest"

    def find_quantile(self, x: np.ndarray, p: float, level: float) -> tuple[float, float, float]:
        from line_solver.api.sim import fquest

        found = fquest(x, p, alpha=1 - level)
        return found["estimate"], found["lower"], found["upper"]

    def nanoseconds(self) -> float:
        return 4e4
