"""How far the residual of a denoised image exceeds its noise model, in any part of it.

A fit leaves at most the noise, so only an excess counts against the model.
"""

import math

import numpy as np
import scipy

from suretune.util.arrays import Array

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
    mean = scipy.ndimage.uniform_filter(mean, NEIGHBOURHOOD, axes=(-2, -1))
    steps = np.quantile(mean.ravel()[:: mean.size // 20_000 | 1], np.arange(1, LEVELS) / LEVELS)

    periodogram = np.abs(scipy.fft.rfftn(clipped)) ** 2 / clipped.size
    expected = np.ones(()) if power is None else np.maximum(power, FAINT)
    cycles = (np.abs(np.fft.fftfreq(len(rows))), np.fft.rfftfreq(len(columns)))
    down, across = (np.minimum(2 * CELLS * each, CELLS - 1).astype(int) for each in cycles)

    # Correlated values are fewer than they seem.
    redundancy = 1.0 if power is None else float(np.mean(power**2) / np.mean(power) ** 2)
    return max(
        _largest_mean(squares, CELLS * rows[:, None] + columns, redundancy),
        _largest_mean(squares, np.searchsorted(steps, mean), redundancy),
        _largest_mean(periodogram / expected, CELLS * down[:, None] + across, 1.0),
    )


def _largest_mean(values: Array, cells: Array, redundancy: float) -> float:
    cells = np.broadcast_to(cells, values.shape).ravel()
    counts = np.maximum(np.bincount(cells), 1)
    means = np.bincount(cells, values.ravel()) / counts
    errors = np.sqrt(np.bincount(cells, values.ravel() ** 2)) / counts * math.sqrt(redundancy)
    return float(np.max(means - CHANCE * errors))
