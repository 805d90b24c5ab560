"""The run-length control of kim-convergence, as a rule."""

import json
from collections.abc import Callable
from typing import Literal

import numpy as np

import halfwidth as hw

_LONGEST_RUN = 10**9  # its own limit of a million is too short for the slowest processes


class KimConvergence(hw.Rule):
    """The `run_length_control` of kim-convergence, which drops a warm-up and then checks every 10,000 values. Its
    interval is its default, from an uncorrelated sample, or N-Skart. We raise its limit on the run, and let it try
    every 20th end of the warm-up and not every one, which saves most of its time."""

    type = "kim-convergence"
    interval: Literal["uncorrelated_sample", "n_skart"] = "uncorrelated_sample"

    def run(self, draw: Callable[[int], np.ndarray], target: hw.Target) -> float:
        import kim_convergence

        report = kim_convergence.run_length_control(
            lambda steps: draw(steps),  # it inspects its callback, which must be a plain function
            relative_accuracy=target.epsilon if target.relative else None,
            absolute_accuracy=None if target.relative else target.epsilon,
            confidence_coefficient=target.level,
            confidence_interval_approximation_method=self.interval,
            maximum_run_length=_LONGEST_RUN,
            maximum_equilibration_step=_LONGEST_RUN // 2,
            nskip=20,
            fp="return",
            fp_format="json",
        )
        return json.loads(report)["mean"]

    def nanoseconds(self) -> float:
        return 2e4  # far more on rare events than the pilot run would find
