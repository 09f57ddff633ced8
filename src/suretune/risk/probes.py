"""The directions along which a trace is measured (Hutchinson): tr M ≈ weight·Σ ⟨δ, Mδ⟩."""

import math
from typing import NamedTuple

import numpy as np

from suretune.noise.covariance import Covariance
from suretune.operators import Operator
from suretune.util.arrays import Array, Shape, generator


class Probes(NamedTuple):
    """The vectors δ, on a first axis. If they are `complete`, the trace is exact.

    For noise that is not white they come with `directions` of their own to perturb y along.
    """

    vectors: Array
    complete: bool
    directions: Array | None = None

    @classmethod
    def random(cls, count: int, shape: Shape, seed: int) -> "Probes":
        return cls(random_signs(count, shape, seed, stream=0), complete=False)

    @classmethod
    def like(
        cls, noise: Covariance, weigh: Operator, count: int, step: float, seed: int
    ) -> "Probes":
        random = generator(seed, stream=0)
        pairs = np.array([noise.probe(step, random) for _ in range(count)], np.float32)
        return cls(weigh.apply(pairs[:, 1]), complete=False, directions=pairs[:, 0])

    @classmethod
    def every_axis(cls, shape: Shape) -> "Probes":
        return cls(np.eye(math.prod(shape), dtype=np.int8).reshape(-1, *shape), complete=True)

    @property
    def weight(self) -> float:
        return 1.0 if self.complete else 1 / len(self.vectors)


def random_signs(count: int, shape: Shape, seed: int, stream: int) -> Array:
    signs = generator(seed, stream).integers(2, size=(count, *shape), dtype=np.int8)
    signs *= 2
    signs -= 1
    return signs
