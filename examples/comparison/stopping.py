"""The run-length control of kim-convergence, as a rule."""

import contextlib
import json
from collections.abc import Callable
from typing import Literal

import numpy as np

import halfwidth as hw

_ITS_LONGEST_WARMUP = 500_000  # its default, which it warns of unless it is given


class KimConvergence(hw.Rule):
    """The `run_length_control` of kim-convergence, which drops a warm-up and then checks every 10,000 values, up to a
    million. Its interval is its default, from an uncorrelated sample, or N-Skart. We choose its fast search for the
    warm-up, which by default it takes only beyond 10,000 values."""

    type = "kim-convergence"
    interval: Literal["uncorrelated_sample", "n_skart"] = "uncorrelated_sample"

    def run(self, draw: Callable[[int], np.ndarray], target: hw.Target) -> float:
        import kim_convergence

        with contextlib.suppress(kim_convergence.CRError):
            text = kim_convergence.run_length_control(
                lambda steps: draw(steps),  # it inspects its callback, which must be a plain function
                relative_accuracy=target.epsilon if target.relative else None,
                absolute_accuracy=None if target.relative else target.epsilon,
                confidence_coefficient=target.level,
                confidence_interval_approximation_method=self.interval,
                maximum_equilibration_step=_ITS_LONGEST_WARMUP,
                equilibration_solver="unimodal",
                fp="return",
                fp_format="json",
            )
            if (report := json.loads(text))["converged"]:
                return report["mean"]
        # It has given up. To spend the study's budget makes this a run that did not stop.
        while True:
            draw(100_000)
