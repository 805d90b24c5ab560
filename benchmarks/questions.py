"""Ratios for quantiles and replications, from one run: `python benchmarks/questions.py [quantile|stop|workers]`."""

import sys
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import simpy
from baselines import best_seconds

import halfwidth as hw

FQUEST_VALUES = 200_000


def quantile() -> None:
    """FQUEST would take many minutes on the whole run, so its time on a fiftieth of it stands as a lower bound."""
    warnings.simplefilter("ignore", FutureWarning)
    import arviz
    from line_solver.api.sim import fquest

    x = hw.sample("mm1-wait", 10**7)
    for p in (0.5, 0.9, 0.99):
        ours = best_seconds(partial(hw.quantile, x, p))
        of_arviz = best_seconds(partial(arviz.mcse, x[None, :], method="quantile", prob=p), 2)
        began = time.perf_counter()
        fquest(x[:FQUEST_VALUES], p)
        of_fquest = time.perf_counter() - began
        print(
            f"quantile {p}, 1e7 values: {ours * 1e3:.0f} ms; arviz.mcse {of_arviz * 1e3:,.0f}; FQUEST on only "
            f"{FQUEST_VALUES:,} values {of_fquest * 1e3:,.0f}; {min(of_arviz, of_fquest) / ours:.0f}×"
        )


def stop() -> None:
    def watch(pieces: list[np.ndarray]) -> None:
        monitor = hw.Monitor(1e-9, quantile=0.95)
        for piece in pieces:
            monitor.update(piece)

    costs = []
    for n in (2_000_000, 20_000_000):
        pieces = np.split(hw.sample("mm1-wait", n), n // 50_000)
        nanoseconds = best_seconds(partial(watch, pieces), 2) / n * 1e9
        tracemalloc.start()
        watch(pieces)
        costs.append((nanoseconds, tracemalloc.get_traced_memory()[1] / n))
        tracemalloc.stop()
    (usual, _), (tenfold, peak) = costs
    print(
        f"stopping on a quantile, at ten times the length: {tenfold / usual:.2f}× the time a value "
        f"({tenfold:.0f} ns), and a peak of {peak:.1f} bytes a value"
    )


def mean_wait(customers: int, rng: np.random.Generator) -> float:
    env, waits = simpy.Environment(), []
    server = simpy.Resource(env)

    def customer(service: float) -> Iterator[simpy.Event]:
        arrived = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(service)

    def arrivals() -> Iterator[simpy.Event]:
        for gap, service in rng.exponential([2, 1], (customers, 2)).tolist():
            yield env.timeout(gap)
            env.process(customer(service))

    env.process(arrivals())
    env.run()
    return sum(waits) / customers


def workers() -> None:
    """The model is sized to take 0.2 s, and the precision to need about 60 replications."""
    customers = int(0.2 / best_seconds(lambda: mean_wait(5000, np.random.default_rng(1))) * 5000)
    epsilon = 1.96 * (29 / customers / 35) ** 0.5  # σ² is 29
    hw.run_replications(lambda rng: rng.random(), 1)  # loads the kernels
    seconds, results = [], []
    for count in (1, 2):
        began = time.perf_counter()
        results.append(hw.run_replications(partial(mean_wait, customers), epsilon, seed=1, workers=count))
        seconds.append(time.perf_counter() - began)
    assert results[0] == results[1]
    print(
        f"{results[0].n} SimPy replications: one worker {seconds[0]:.1f} s, two workers {seconds[1]:.1f} s: "
        f"{seconds[0] / seconds[1]:.2f}×"
    )


if __name__ == "__main__":
    for benchmark in (quantile, stop, workers):
        if benchmark.__name__ in (sys.argv[1:] or [benchmark.__name__]):
            benchmark()
