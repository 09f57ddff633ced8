"""Photon noise in a blurred image of bright sources, where no bright part is flat."""

from typing import Any

import numpy as np
import scipy

from suretune.noise.diagnostics import Diagnostics
from suretune.util.arrays import Array

# Where the values are split by brightness, as fractions; and the most that are looked at.
EDGES, MOST = np.array([0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 0.99, 0.996]), 2**20
# The variance must rise by so much from the darkest to the brightest.
LEAST_RISE = 1.6
_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)


def line_at_sources(data: Diagnostics) -> list[Any] | None:
    """The gain, σ and the offset, from fourth differences, which a blur leaves to the noise."""
    if data.sky is None:
        return None
    lines = [_line(channel) for channel in data.y]
    if any(line is None for line in lines):
        return None
    return [data.layout.by_channel(part) for part in np.transpose(np.array(lines))]


def _line(channel: Array) -> tuple[float, float, float] | None:
    """The gain, and σ at the darkest level."""
    kept = max(len(channel) * MOST // channel.size, 12)
    details = values = channel[max(len(channel) - kept, 0) // 2 :][:kept].astype(np.float32)
    for axis in np.flatnonzero(np.array(values.shape) >= 8):
        details = scipy.ndimage.correlate1d(details, _DIFFERENCE, axis)
    inner = tuple(slice(2, -2) if n >= 8 else slice(None) for n in values.shape)
    means = scipy.ndimage.uniform_filter(values, 3)[inner].ravel()
    squares = details[inner].ravel() ** 2
    usable = np.flatnonzero(squares > 0)
    if len(usable) < 2000:
        return None
    groups = np.split(usable[np.argsort(means[usable])], (EDGES * len(usable)).astype(int))
    level = np.array([means[group].mean() for group in groups], float)
    # Cut off, because a sharp source leaks into a few of them.
    variance = np.array(
        [np.minimum(squares[g], 20 * np.median(squares[g])).mean() for g in groups], float
    )
    weights = np.minimum([len(group) for group in groups], 2000) ** 0.5
    expected = variance
    for _ in range(3):
        gain, base = np.polyfit(level - level[0], variance, 1, w=weights / expected)
        expected = np.maximum(gain * (level - level[0]) + base, variance.min())
    rises = min(expected[-3] / expected[0], np.median(variance[-4:]) / variance[0]) > LEAST_RISE
    return (gain, np.sqrt(expected[0]), level[0]) if rises else None
