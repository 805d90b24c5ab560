"""Brownian motion, the limit of every other process here."""

from collections.abc import Iterator

import numpy as np

from halfwidth.jit import Array, kernel
from halfwidth.processes.base import Block, OnLattice
from halfwidth.processes.streams import Stream, fill_words
from halfwidth.processes.variates import fill_normals
from halfwidth.settings import Positive

_PIECE = 2048


@kernel
def _normals(lanes: Array, pieces: int) -> Array:
    words, out = np.empty(_PIECE // 2, np.uint64), np.empty(pieces * _PIECE, np.float32)
    for piece in range(pieces):
        fill_words(lanes, words)
        fill_normals(words.view(np.int32), out[piece * _PIECE : (piece + 1) * _PIECE])
    return out


class Brownian(OnLattice):
    """Y(t) = drift·t + sigma·B(t)."""

    type = "brownian"
    drift: float = 0.0
    sigma: Positive = 1.0

    def steady_mean(self) -> float:
        return self.drift

    def variance_constant(self) -> float:
        return self.sigma**2

    def nanoseconds(self, spacing: float) -> float:
        return 1.5

    def lattice(self, stream: Stream, spacing: float) -> Iterator[Block]:
        lanes = stream.lanes()
        shift, scale = self.drift * spacing, self.sigma * spacing**0.5
        while True:
            normals = _normals(lanes, 4)
            yield Block(normals if (shift, scale) == (0, 1) else shift + scale * normals.astype(np.float64))
