"""Recognising a raw Bayer mosaic, whose colours would pass for noise."""

from dataclasses import replace

import numpy as np

from suretune.problem import Problem, Request, validate
from suretune.util.arrays import Array
from suretune.util.layout import Mosaic

# The side of the blocks that are tested, and the most of them along an axis.
SIDE, MOST_BLOCKS = 16, 24
# White noise puts 1/64 of the finest diagonal detail into a block's checkerboard.
LEAST_SHARE = 4 / 64

IN_TILES = (
    "y looks like a raw Bayer mosaic, which tiles take for grey; reshape it to "
    "(rows // 2, 2, columns // 2, 2) and pass axes='YAXB'"
)


def is_mosaic(plane: Array) -> bool:
    """Green lies on a checkerboard, which keeps its phase over a block as no texture does."""
    rows, columns = ((length - 1) // SIDE for length in plane.shape)
    if min(rows, columns) < 3:
        return False
    windows = np.lib.stride_tricks.sliding_window_view(plane, (SIDE + 1, SIDE + 1))
    steps = [SIDE * (1 + count // MOST_BLOCKS) for count in (rows, columns)]
    blocks = windows[:: steps[0], :: steps[1]].reshape(-1, SIDE + 1, SIDE + 1).astype(float)
    details = np.diff(np.diff(blocks, axis=1), axis=2)
    signs = (-1.0) ** np.indices((SIDE, SIDE)).sum(0)
    checkered = np.mean(details * signs, (1, 2)) ** 2
    powers = np.mean(details**2, (1, 2))
    usable = powers > 0
    return bool(usable.any() and np.median(checkered[usable] / powers[usable]) > LEAST_SHARE)


def _holds_mosaic(problem: Problem, request: Request) -> bool:
    is_grey = request.channel_axis is None and problem.y.ndim == 3
    if not (is_grey and request.task.is_denoising):
        return False
    # A block with a gap is left out, since the gaps may be in a pattern of their own.
    seen = True if problem.seen is None else problem.seen[0]
    return is_mosaic(np.where(seen, problem.y[0], np.nan))


def with_mosaic(problem: Problem, request: Request) -> Problem:
    """A penalty of the user's is for y as it lies, and so is a correlation that the user gives."""
    is_open = request.blends or (request.identifies_noise and not problem.penalties)
    is_tied = problem.noise.is_coloured and not problem.noise.estimated
    if is_tied or not (is_open and _holds_mosaic(problem, request)):
        return problem
    return validate(problem.container, replace(request, channel_axis=Mosaic(problem.layout.shape)))


def with_mosaic_warning(window: Problem, request: Request) -> Problem:
    if not _holds_mosaic(window, request):
        return window
    return replace(window, warnings=(*window.warnings, IN_TILES))
