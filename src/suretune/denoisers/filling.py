"""Carrying edges and texture into gaps, which a smoothness penalty only blurs across."""

import numpy as np

from suretune.denoisers.bank import Bank, Noisy
from suretune.util.arrays import Array, rms

ROUNDS = 16
MOMENTUM = 0.6
# The share of the smooth fill that is kept. It guards random textures, which cannot be carried on.
SMOOTH_SHARE = 0.15


def filled(y: Array, seen: Array, smooth: Array, sigma: float) -> Array:
    """`smooth`, with gaps filled by thresholds that fall from the strongest edges to the noise.

    References
    ----------
    Guleryuz, IEEE Trans. Image Processing 15 (2006), 539–571.
    """
    axes = [axis for axis in range(1, y.ndim) if y.shape[axis] > 1]
    roughness = float(np.linalg.norm([rms(np.diff(smooth, axis=axis)) for axis in axes]))
    if not roughness:
        return smooth
    centre = smooth.mean()
    data, x = (((a - centre) / roughness).astype(np.float32) for a in (y, smooth))
    level, last = np.ones([1] * y.ndim, np.float32), max(2 * sigma / roughness, 0.3)
    bank, before = Bank(x, level), x
    for turn, threshold in enumerate(np.geomspace(max(3, last), last, ROUNDS)):
        guess = np.where(seen, data, x + MOMENTUM * (x - before))
        size = "medium" if turn % 2 else "large"
        before, x = x, bank.shrink(size, Noisy(guess, level), float(threshold))
    sharp = centre + roughness * x.astype(smooth.dtype)
    return np.where(seen, smooth, sharp + SMOOTH_SHARE * (smooth - sharp))
