"""Means over a sliding box, from sums of shifted arrays. On short boxes that is several times as
fast as `scipy.ndimage.uniform_filter`, and a large value leaves no rounding error behind it."""

from collections.abc import Sequence

import numpy as np

from suretune.util.arrays import Array


def box_mean(values: Array, sides: Sequence[int], from_corner: bool = False) -> Array:
    """Along the last axes, mirrored at the edges. An entry is its box's centre, or its corner."""
    margins = [(0, 0)] * (values.ndim - len(sides))
    for side in sides:
        before = 0 if from_corner else side // 2
        margins.append((before, side - 1 - before))
    sums = np.pad(values, margins, "symmetric")
    for axis, side in enumerate(sides, -len(sides)):
        sums = _run_sums(sums.swapaxes(0, axis), int(side)).swapaxes(0, axis)
    return sums / np.prod(sides, dtype=np.result_type(sums, np.float32))


def _run_sums(rows: Array, count: int) -> Array:
    """Of each `count` consecutive rows, by halving."""
    if count == 1:
        return rows
    half = count // 2
    halves = _run_sums(rows, half)
    length = len(rows) - count + 1
    sums = halves[:length] + halves[half : half + length]
    if count % 2:
        sums += rows[count - 1 :]
    return sums
