"""What a worker process runs. It imports little, so that workers start quickly."""

import signal
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

Simulate = Callable[[np.random.Generator], Any]


class Outcome(NamedTuple):
    output: Any
    used_rng: bool


def replicate(simulate: Simulate, seed: int, index: int) -> Outcome:
    """The stream is that of `SeedSequence(seed).spawn(n)[index]`, for any n."""
    sequence = np.random.SeedSequence(seed, spawn_key=(index,))
    rng = np.random.default_rng(sequence)
    before = rng.bit_generator.state
    output = simulate(rng)
    if isinstance(output, Mapping):
        output = dict(output)  # a model may fill the same one again
    return Outcome(output, rng.bit_generator.state != before or sequence.n_children_spawned > 0)


def ignore_interrupts() -> None:
    """Ctrl-C reaches the workers too, but it is for their parent to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
