"""Other packages' ends of a warm-up, each with that package's estimate for the rest."""

import logging

import numpy as np

import halfwidth as hw


class PymbarWarmup(hw.Estimator):
    """The `detect_equilibration` of pymbar, which keeps the most effectively uncorrelated samples. It tries every tenth
    cut, as its manual offers for speed."""

    type = "pymbar-warmup"

    def find_warmup(self, x: np.ndarray) -> int:
        logging.getLogger("pymbar").setLevel(logging.ERROR)
        from pymbar import timeseries

        cut, _, _ = timeseries.detect_equilibration(x, nskip=10)
        return int(cut)

    def estimate(self, x: np.ndarray) -> hw.Estimate:
        from pymbar import timeseries

        return hw.Estimate(x.var(ddof=1) * timeseries.statistical_inefficiency(x))

    def shortest(self) -> int:
        return 2

    def nanoseconds(self) -> float:
        return 1e4  # the pilot run would time `estimate` alone


class Red(hw.Estimator):
    """The `detect_equilibration_window` of red-molsim, as in its first example: the cut with the least squared standard
    error, estimated under a Bartlett window of √n lags."""

    type = "red"

    def find_warmup(self, x: np.ndarray) -> int:
        import red

        cut, _, _ = red.detect_equilibration_window(x, method="min_sse")
        return int(cut)

    def estimate(self, x: np.ndarray) -> hw.Estimate:
        from red.variance import get_variance_window

        return hw.Estimate(get_variance_window(x[None, :], window_size=round(x.size**0.5)))

    def nanoseconds(self) -> float:
        return 5e4
