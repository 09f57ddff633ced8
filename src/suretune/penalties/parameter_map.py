"""Parameters at the nodes of a coarse grid, interpolated linearly over a signal."""

from functools import lru_cache

import numpy as np

from suretune.util.arrays import Array, Shape


def interpolated(nodes: Array, shape: Shape) -> Array:
    """From the trailing axes of `nodes` to `shape`."""
    for axis, length in enumerate(shape, -len(shape)):
        nodes = _along(nodes, _hats(nodes.shape[axis], length), axis)
    return nodes


def collected(values: Array, grid: Shape) -> Array:
    """The adjoint of `interpolated`."""
    for axis, count in enumerate(grid):
        values = _along(values, _hats(count, values.shape[axis]).T, axis)
    return values


def _along(values: Array, matrix: Array, axis: int) -> Array:
    return np.moveaxis(np.moveaxis(values, axis, -1) @ matrix.astype(values.dtype), -1, axis)


@lru_cache(8)
def _hats(count: int, length: int) -> Array:
    """Each node's share of each sample. The nodes are the centres of equal cells."""
    places = np.clip((np.arange(length) + 0.5) * count / length - 0.5, 0, count - 1)
    return np.maximum(1 - np.abs(places - np.arange(count)[:, np.newaxis]), 0)
