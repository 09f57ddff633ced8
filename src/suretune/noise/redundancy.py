"""The noise that many channels show by disagreeing, which needs no flat region."""

import numpy as np

from suretune.util.arrays import Array, median
from suretune.util.threads import serial_blas

FEWEST_CHANNELS, MOST_CHANNELS, MOST_SAMPLES = 8, 256, 20_000
# Channels whose levels lie within this factor, between the deciles, are taken to share one.
ALIKE = 1.25


def levels_across(y: Array) -> Array | None:
    """An upper bound on σ of each channel, if there are enough of them. NaN is missing.

    Where the signal's rank is under half their number, the median eigenvalue of their covariance
    is that of the noise, which Marchenko and Pastur's law gives.
    """
    if len(y) < FEWEST_CHANNELS:
        return None
    if len(y) > MOST_CHANNELS:
        halves = [levels_across(half) for half in np.array_split(y, 2)]
        return None if any(half is None for half in halves) else np.concatenate(halves)  # type: ignore[arg-type]
    rows = np.moveaxis(y, 1 + int(np.argmax(y.shape[1:])), -1)
    pairs = rows[..., : rows.shape[-1] // 2 * 2].reshape(len(y), -1, 2)
    pairs = pairs[:, :: 1 + pairs.shape[1] // MOST_SAMPLES].astype(np.float64)
    steps = (pairs[..., 0] - pairs[..., 1]) / np.sqrt(2)
    steps = steps[:, np.isfinite(steps).all(0) & steps.any(0)]
    count, size = steps.shape
    if size < 3 * count:
        return None
    with serial_blas:
        powers, directions = np.linalg.eigh(steps @ steps.T / size)
    if powers[0] <= 1e-12 * powers[-1]:  # some channels are blank, or copies
        return None
    unexplained = np.sqrt(size / (size - count + 1) / (directions**2 / powers).sum(1))
    low, high = np.quantile(unexplained, [0.1, 0.9])
    if high > (ALIKE + 2 / np.sqrt(size)) * low:
        return unexplained
    return np.full(count, np.sqrt(median(powers[: count * 4 // 5]) / _quantile(count / size, 0.4)))


def _quantile(aspect: float, share: float) -> float:
    """Of Marchenko and Pastur's law."""
    low, high = (1 - aspect**0.5) ** 2, (1 + aspect**0.5) ** 2
    x = np.linspace(low, high, 400)
    mass = np.cumsum(np.sqrt(np.maximum((high - x) * (x - low), 0)) / x)
    return float(np.interp(share * mass[-1], mass, x))
