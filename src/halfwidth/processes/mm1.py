"""The number in an M/M/1 queue, simulated event by event in continuous time.

A queue that is empty at a lattice time starts afresh. So LANES independent queues, each started empty, can run side
by side in vector registers and then be joined into one path: after each lane's stretch, a plain event loop carries
on until the queue is next empty at a lattice time, and there the next lane's stretch begins. Every join is at a
stopping time, so the joined path has exactly the law of one queue.

Inside the kernels, time is in units of 1 / (arrival rate + service rate), and a service in an empty queue is a
step that changes nothing (uniformization).
"""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import model_validator

from halfwidth.jit import Array, Floats, inlined, kernel
from halfwidth.processes.base import Block, BuiltIn, OnLattice
from halfwidth.processes.integration import integrate
from halfwidth.processes.streams import LANES, Stream, fill_words
from halfwidth.processes.variates import bits_of, f32, float_of, i32, logarithm
from halfwidth.settings import Index, Positive

_STEPS = 8  # events a lane takes between two looks at whether its cell is finished
_SWEEPS = 8  # sweeps of _STEPS events drawn at once
_LONGEST_CELL = 32.0  # in events, so that the products in _sweep stay within single precision
_SHORTEST_CELL = 0.05  # in events, so that exp(cell) in single precision keeps the length to 1e-6 of itself
_ONE, _FRACTION = i32(0x3F800000), i32(0x007FFFFF)  # the bits of 1.0, and those of a fraction
_LIGHTEST_LOAD = 0.001  # below it, 32 bits would round the chance of an arrival by more than 1e-7 of itself

# Where each quantity's LANES entries begin in the lanes' state.
_GROWTH, _UPS, _DOWNS, _BASE, _AREA = (LANES * row for row in range(5))
_NUMBER, _TWOS = 0, LANES


@inlined
def _sweep(
    words: Array, first: int, cut: np.int32, cell: np.float32, full: np.float32, reals: Array, whole: Array
) -> None:
    """Advance every lane by up to _STEPS events, but not past the end of its cell; holding times have no memory.

    A jump adds or removes the time then left in the cell. That time is kept as its exponential, `growth`, which a
    holding time multiplies by a uniform. So the jumps multiply or divide a product, whose powers of two are counted
    apart, and one logarithm serves the whole sweep.
    """
    for lane in range(LANES):
        number, going = whole[_NUMBER + lane], reals[_GROWTH + lane] > 1
        growth = reals[_GROWTH + lane] if going else full
        ups = reals[_UPS + lane] if going else f32(1)
        downs = reals[_DOWNS + lane] if going else f32(1)
        base = reals[_BASE + lane] if going else f32(number) * cell
        twos = i32(whole[_TWOS + lane] & i32(-i32(going)))
        for step in range(_STEPS):
            event = first + 2 * step * LANES + lane
            growth *= f32(i32(words[np.uint64(event)] & i32(0x7FFFFFFF))) * f32(2.0**-31)
            happens, arrival = growth > 1, words[np.uint64(event + LANES)] < cut
            up, down = i32(-i32(happens & arrival)), i32(-i32(happens & (not arrival) & (number > 0)))
            bits = i32(bits_of(growth) - _ONE)
            ups *= float_of(i32((bits & _FRACTION & up) | _ONE))
            downs *= float_of(i32((bits & _FRACTION & down) | _ONE))
            twos = i32(twos + i32(i32(bits >> i32(23)) & up) - i32(i32(bits >> i32(23)) & down))
            number = i32(number - up + down)
        area = abs(base + f32(twos) * f32(math.log(2)) + logarithm(ups / downs))
        reals[_GROWTH + lane], reals[_UPS + lane], reals[_DOWNS + lane], reals[_BASE + lane] = growth, ups, downs, base
        whole[_NUMBER + lane], whole[_TWOS + lane] = number, twos
        # The sign bit records that the queue is empty.
        reals[_AREA + lane] = area if number > 0 else -area


@kernel
def _run_lanes(lanes: Array, arrival_share: float, cell: float, areas: Array) -> tuple[Floats, Array]:
    """Run each lane from empty, a sweep for each column of `areas`.

    Return each lane's state, as `_event_loop` takes it, and its number of finished cells.
    """
    words = np.empty(_SWEEPS * _STEPS * LANES, np.uint64)
    halves, cut = words.view(i32), i32(round(arrival_share * 2.0**32) - 2**31)
    reals, whole, finished = np.zeros(5 * LANES, f32), np.zeros(2 * LANES, i32), np.zeros(LANES, np.uint32)
    full = f32(math.exp(cell))
    for _ in range(areas.shape[1] // _SWEEPS):
        fill_words(lanes, words)
        for sweep in range(_SWEEPS):
            _sweep(halves, 2 * sweep * _STEPS * LANES, cut, f32(cell), full, reals, whole)
            for lane in range(LANES):
                areas[lane, finished[lane]] = reals[_AREA + lane]
                finished[lane] += np.uint32(reals[_GROWTH + lane] <= 1)
    states = np.empty((LANES, 3))
    for lane in range(LANES):
        number, growth = whole[_NUMBER + lane], reals[_GROWTH + lane]
        left = float(logarithm(growth)) if growth > 1 else cell
        states[lane, 0], states[lane, 1] = number, left
        states[lane, 2] = max(abs(reals[_AREA + lane]) - number * left, 0.0) if growth > 1 else 0.0
    return states, finished


@kernel
def _event_loop(
    rng: np.random.Generator, arrival_share: float, cell: float, now: Floats, out: Floats, empty: Array, to_empty: bool
) -> int:
    """Fill `out` from the state `now` (number, time left in the cell, area), or stop at an empty lattice time."""
    number, left, area = now[0], now[1], now[2]
    cells = 0
    while cells < out.size and not (to_empty and number == 0 and left == cell):
        hold = rng.standard_exponential()
        while hold < left:
            area += number * hold
            left -= hold
            number = max(number + (1.0 if rng.random() < arrival_share else -1.0), 0.0)
            hold = rng.standard_exponential()
        out[cells], empty[cells] = area + number * left, number == 0
        cells, left, area = cells + 1, cell, 0.0
    now[0], now[1], now[2] = number, left, area
    return cells


@kernel
def _joined(
    rng: np.random.Generator, lanes: Array, arrival_share: float, cell: float, now: Floats, areas: Array
) -> tuple[Floats, Array]:
    """The cells' areas over one round of all lanes, and whether the queue is empty at the end of each cell."""
    states, finished = _run_lanes(lanes, arrival_share, cell, areas)
    spare = 128 * LANES + 4 * areas.shape[1]
    out, empty = np.empty(int(finished.sum()) + spare), np.empty(int(finished.sum()) + spare, np.bool_)
    n = 0
    for lane in range(LANES):
        bridge = _event_loop(rng, arrival_share, cell, now, out[n : n + spare], empty[n:], True)
        n, spare = n + bridge, spare - bridge
        if spare == 0:
            break  # the remaining lanes are dropped unseen, which biases nothing
        count = int(finished[lane])
        stretch, signs, target, flags = areas[lane], areas[lane].view(i32), out[n:], empty[n:]
        for i in range(count):
            target[i], flags[i] = abs(stretch[i]), signs[i] < 0
        n += count
        now[0], now[1], now[2] = states[lane]
    return out[:n], empty[:n]


class Queue(BuiltIn):
    """The rates of an M/M/1 queue."""

    regenerative = True
    arrival_rate: Positive = 0.8
    service_rate: Positive = 1.0

    @model_validator(mode="after")
    def _stable(self) -> Self:
        if self.arrival_rate >= self.service_rate:
            raise ValueError(
                f"the queue is unstable: arrival_rate ({self.arrival_rate:g}) must be below "
                f"service_rate ({self.service_rate:g})"
            )
        return self

    @property
    def load(self) -> float:
        return self.arrival_rate / self.service_rate


class MM1(Queue, OnLattice):
    """The number in an M/M/1 system, from `start` customers. It regenerates at lattice times when it is empty."""

    type = "mm1"
    start: Index = 0

    def steady_mean(self) -> float:
        return self.load / (1 - self.load)

    def variance_constant(self) -> float:
        return 2 * self.load * (1 + self.load) / (1 - self.load) ** 4 / self.service_rate

    def marginal_variance(self) -> float:
        return self.load / (1 - self.load) ** 2

    def nanoseconds(self, spacing: float) -> float:
        return 6 + 0.9 * spacing * (self.arrival_rate + self.service_rate)

    def lattice(self, stream: Stream, spacing: float) -> Iterator[Block]:
        parts = math.ceil(spacing * (self.arrival_rate + self.service_rate) / _LONGEST_CELL)
        return integrate(self._cells(stream, spacing / parts), float(parts))

    def _cells(self, stream: Stream, spacing: float) -> Iterator[Block]:
        rate = self.arrival_rate + self.service_rate
        share, cell = self.arrival_rate / rate, float(f32(spacing * rate))
        rng, lanes, now = stream.generator(), stream.lanes(), np.array([self.start, cell, 0.0])
        total, was_empty = 0, self.start == 0
        while True:
            if total < 512 or self.load < _LIGHTEST_LOAD or cell < _SHORTEST_CELL:
                size = min(128 + total // 4, 32768)
                areas, empty = np.empty(size), np.empty(size, np.bool_)
                _event_loop(rng, share, cell, now, areas, empty, False)
            else:
                # A round adds about a sixth to the path. The odd width keeps the lanes out of each other's cache sets.
                sweeps = min(int(total * (1 + cell / _STEPS) / (6 * LANES)), 32768) // 32 * 32 + 48
                areas, empty = _joined(rng, lanes, share, cell, now, np.empty((LANES, sweeps), f32))
            areas *= spacing / cell
            yield Block(areas, np.concatenate(([was_empty], empty[:-1])))
            total, was_empty = total + areas.size, bool(empty[-1])
