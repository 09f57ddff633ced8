"""Many channels, which in a small window are mixtures of a few."""

import itertools
import math

import numpy as np

from suretune.util.arrays import Array
from suretune.util.threads import serial_blas

# The most channels that share a factorisation, and the values that one batch of windows holds.
MOST_CHANNELS, BATCH = 96, 2**21
# The side of a window and the step between windows, by the number of long axes.
WINDOWS = {1: (128, 16), 2: (12, 4), 3: (6, 3)}


def low_rank(y: Array, level: Array, pilot: Array | None = None) -> Array:
    """Shrinks each window's singular values: optimally for noise of the variances `level`, or by
    Wiener's filter for a `pilot`. All have their channels first.

    References
    ----------
    Gavish and Donoho, IEEE Trans. Information Theory 63 (2017), 2137–2152.
    """
    level, estimate = np.broadcast_to(level, y.shape), np.empty_like(y)
    edges = np.linspace(0, len(y), math.ceil(len(y) / MOST_CHANNELS) + 1).astype(int)
    with serial_blas:
        for part in itertools.starmap(slice, itertools.pairwise(edges)):
            guide = None if pilot is None else pilot[part]
            estimate[part] = y[part] - _noise(y[part], level[part], guide)
    return estimate


def _noise(y: Array, level: Array, pilot: Array | None) -> Array:
    grid, count = y.shape[1:], len(y)
    side, step = WINDOWS.get(sum(length > 3 for length in grid), (4, 2))
    window = np.minimum(side, grid)
    starts = [np.unique([*range(0, last, step), last]) for last in grid - window]
    corners = np.ravel_multi_index(np.ix_(*starts), grid).ravel()
    offsets = np.ravel_multi_index(np.ix_(*map(range, window)), grid).ravel()

    def rows(values: Array) -> Array:
        return np.ascontiguousarray(values.reshape(count, -1).T)

    values, levels, guide = rows(y), rows(level), None if pilot is None else rows(pilot)
    removed, mass = np.zeros_like(values), np.zeros((len(values), 1), y.dtype)
    batches = math.ceil(len(corners) * len(offsets) * count / BATCH)
    for some in np.array_split(corners, min(batches, len(corners))):
        places = some[:, None] + offsets
        deviations = np.sqrt(levels[places].mean(1, keepdims=True))
        noisy = _centred(values[places] / deviations)
        basis = noisy if guide is None else _centred(guide[places] / deviations)
        powers, directions = np.linalg.eigh((basis.mT @ basis).astype(np.float64))
        powers = np.maximum(powers, 1e-9)
        kept = (
            _gains(powers, noisy.shape[1:]) if guide is None else powers / (powers + len(offsets))
        )
        weights = (1 / (1 + (kept**2).sum(1))).astype(y.dtype)[:, None, None]
        lost = ((directions * (1 - kept[:, None])) @ directions.mT).astype(y.dtype)
        found = noisy @ lost * (deviations * weights)
        for column, place in enumerate(places.T):  # no place comes twice in one column
            removed[place] += found[:, column]
            mass[place] += weights[:, 0]
    return (removed / mass).T.reshape(y.shape)


def _centred(windows: Array) -> Array:
    return windows - windows.mean(1, keepdims=True)


def _gains(powers: Array, shape: tuple[int, ...]) -> Array:
    aspect, squares = min(shape) / max(shape), powers / max(shape)
    excess = np.maximum(squares - aspect - 1, 0)
    return np.sqrt(np.maximum(excess**2 - 4 * aspect, 0)) / squares
