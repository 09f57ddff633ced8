"""Boxes around the gaps of an image, so that work on them stays near them."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from suretune.util.arrays import Array

# Gaps are found on a grid of cells of this side, and a box has so many cells around its gaps.
CELL = 8
MARGIN = 2
# Starting on a box takes as long as work on so many more pixels.
OVERHEAD = 4096


class Neighbourhood(NamedTuple):
    box: tuple[slice, ...]
    gaps: Array  # its own within it, channels first; those of other boxes may reach in


def neighbourhoods(missing: Array, is_divisible: bool = True) -> list[Neighbourhood]:
    """Of `missing`, which has its channels first. One for all of it, if they would save nothing."""
    grid = missing.shape[1:]
    whole = [Neighbourhood(tuple(slice(0, length) for length in grid), missing)]
    if not is_divisible:
        return whole
    cells = missing.any(0)
    for axis, length in enumerate(grid):
        cells = np.logical_or.reduceat(cells, np.arange(0, length, CELL), axis)
    labels, _ = scipy.ndimage.label(scipy.ndimage.maximum_filter(cells, 2 * MARGIN + 1))
    boxes = scipy.ndimage.find_objects(labels)
    if sum(labels[box].size * CELL ** len(grid) + OVERHEAD for box in boxes) > math.prod(grid):
        return whole
    found = []
    for label, box in enumerate(boxes, 1):
        pairs = zip(box, grid, strict=True)
        index = tuple(slice(CELL * part.start, min(CELL * part.stop, end)) for part, end in pairs)
        own = labels[np.ix_(*(np.arange(part.start, part.stop) // CELL for part in index))] == label
        found.append(Neighbourhood(index, missing[:, *index] & own))
    return found
