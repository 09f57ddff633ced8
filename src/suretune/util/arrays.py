"""The array types, and the sums that must not lose digits."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Index: TypeAlias = tuple[Any, ...]


def inner(a: Array, b: Array) -> float:
    """⟨a, b⟩ summed in float64, and without BLAS, whose idle threads spin against ours."""
    return float(np.einsum("i,i", a.ravel(), b.ravel(), dtype=np.float64))


def quantile(values: Array, share: float) -> float:
    """The value that `share` of them lie below. On few values NumPy's own is ten times slower."""
    place = int(share * values.size)
    return float(np.partition(values, place, None)[place])


def median(values: Array) -> float:
    return quantile(values, 0.5)


def rms(a: Array) -> float:
    """The root mean square. Rows are summed in their own precision, which is much faster."""
    return float(np.sqrt(np.einsum("...i,...i", a, a).sum(dtype=np.float64) / a.size))


def generator(seed: int, stream: int) -> np.random.Generator:
    """Streams of their own: simulated noise often comes from `default_rng(seed)`, and a probe
    correlated with the noise would bias the estimate."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x5374 + stream,)))


def balanced_box(grid: Shape, values: float) -> list[int]:
    """The sides of a box of about so many values, as near a cube as `grid` allows."""
    sides = list(grid)
    for left, axis in zip(range(len(grid), 0, -1), np.argsort(grid), strict=True):
        sides[axis] = min(grid[axis], max(round(values ** (1 / left)), 1))
        values /= sides[axis]
    return sides


def long_axes(grid: Shape) -> int:
    """How many axes are long enough to filter along: 2 for an image, and 3 for a volume."""
    return sum(length > 3 for length in grid)


def channel_column(values: Array, like: Array) -> Array:
    """One value for each channel, shaped to broadcast against `like`, whose channels are first."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


def seed_for(seed: int, number: int) -> int:
    """For one of the parts of some work, so that its random numbers depend on its place alone."""
    return int(np.random.SeedSequence([seed, number]).generate_state(1)[0])
