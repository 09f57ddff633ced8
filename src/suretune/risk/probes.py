"""The directions along which a trace is measured: tr M ≈ weight·Σ ⟨δ, Mδ⟩."""

import math
from typing import NamedTuple

import numpy as np

from suretune.arrays import Array, Shape


class Probes(NamedTuple):
    """The vectors δ, on a first axis. If they are `complete`, the trace is exact."""

    vectors: Array
    complete: bool

    @classmethod
    def random(cls, count: int, shape: Shape, seed: int) -> "Probes":
        return cls(random_signs(count, shape, seed, stream=0), complete=False)

    @classmethod
    def every_axis(cls, shape: Shape) -> "Probes":
        return cls(np.eye(math.prod(shape), dtype=np.int8).reshape(-1, *shape), complete=True)

    @property
    def weight(self) -> float:
        return 1.0 if self.complete else 1 / len(self.vectors)


def random_signs(count: int, shape: Shape, seed: int, stream: int) -> Array:
    """Streams of their own: simulated noise often comes from `default_rng(seed)`, and a probe
    correlated with the noise would bias the estimate."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x5374 + stream,)))
    return 2 * random.integers(2, size=(count, *shape), dtype=np.int8) - 1
