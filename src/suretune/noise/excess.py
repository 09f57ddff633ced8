"""How far the residual of a denoised image exceeds its noise model, in any part of it.

A fit leaves at most the noise, so only an excess counts against the model.
"""

import numpy as np
import scipy

from suretune.util.arrays import Array, rms
from suretune.util.boxes import box_mean
from suretune.util.threads import serial_blas

# The cells along each of the last two axes, by place and by frequency; and those by brightness.
CELLS = 4
LEVELS = 6
NEIGHBOURHOOD = 9
# Values are clipped at so many σ, so that a few missed edges do not count.
CLIP = 4.0
# So many standard errors are allowed in each cell.
CHANCE = 3.5
# The filters leave alone the frequencies that have less than this share of the mean power.
FAINT = 0.05


def excess(residual: Array, mean: Array, power: Array | None) -> float:
    """The largest mean square, by place, brightness or frequency, less what chance explains.

    `residual` and the fitted `mean` are of one channel, and the first is in units of σ. `power` is
    the noise's, at the frequencies of `rfftn`.
    """
    clipped = residual.clip(-CLIP, CLIP).astype(np.float32)
    squares = clipped**2
    rows, columns = (np.arange(length) * CELLS // length for length in squares.shape[-2:])
    # Where the fit is nearly flat, its own pixels would sort the residual by its noise.
    mean = box_mean(mean.astype(np.float32), [NEIGHBOURHOOD, NEIGHBOURHOOD])
    steps = np.quantile(mean.ravel()[:: mean.size // 20_000 | 1], np.arange(1, LEVELS) / LEVELS)

    periodogram = np.abs(scipy.fft.rfftn(clipped)) ** 2 / clipped.size
    expected = np.ones(()) if power is None else np.maximum(power, FAINT)
    cycles = (np.abs(np.fft.fftfreq(len(rows))), np.fft.rfftfreq(len(columns)))
    down, across = (np.minimum(2 * CELLS * each, CELLS - 1).astype(int) for each in cycles)

    # Correlated values are fewer than they seem.
    redundancy = 1.0 if power is None else float(np.mean(power**2) / np.mean(power) ** 2)
    levels = np.zeros(mean.shape, np.uint8)
    for step in steps.tolist():
        levels += mean > step
    return max(
        _largest_mean(squares, _indicators(rows), _indicators(columns), redundancy),
        _largest_mean_by_level(squares, levels, redundancy),
        _largest_mean(periodogram / expected, _indicators(down), _indicators(across), 1.0),
    )


def _indicators(cells: Array) -> Array:
    """A row for each cell."""
    return (cells == np.arange(CELLS)[:, None]).astype(np.float32)


def _largest_mean(values: Array, down: Array, across: Array, redundancy: float) -> float:
    planes = values.reshape(-1, *values.shape[-2:])
    with serial_blas:
        sums, squares = ((down @ each @ across.T).sum(0) for each in (planes, planes**2))
    counts = len(planes) * np.outer(down.sum(1), across.sum(1))
    return _largest(sums, squares, counts, redundancy)


def _largest_mean_by_level(values: Array, levels: Array, redundancy: float) -> float:
    masks = (levels == level for level in range(LEVELS))
    parts = (values * mask for mask in masks)
    sums, squares = np.array([(part.sum(), part.size * rms(part) ** 2) for part in parts]).T
    return _largest(sums, squares, np.bincount(levels.ravel(), minlength=LEVELS), redundancy)


def _largest(sums: Array, squares: Array, counts: Array, redundancy: float) -> float:
    errors = np.sqrt(squares * redundancy)
    return float(np.max((sums - CHANCE * errors) / np.maximum(counts, 1)))
