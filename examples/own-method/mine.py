"""An estimator and a stopping rule of your own."""

from collections.abc import Callable

import numpy as np

import halfwidth as hw


class Blocks(hw.Estimator):
    """Batch means with batches of a fixed size, so that their number grows with the run."""

    type = "blocks"
    size: int = 100

    def estimate(self, x: np.ndarray) -> hw.Estimate:
        means = x[len(x) % self.size :].reshape(-1, self.size).mean(axis=1)
        return hw.Estimate(variance=self.size * means.var(ddof=1), dof=len(means) - 1)


class Doubling(hw.Rule):
    """Doubles the run until its fixed-length interval is narrow enough."""

    type = "doubling"
    first: int = 1000

    def run(self, draw: Callable[[int], np.ndarray], target: hw.Target) -> float:
        x = draw(self.first)
        while (found := hw.interval(x, level=target.level)).half_width > target.tolerance(found.mean):
            x = np.append(x, draw(len(x)))
        return found.mean
