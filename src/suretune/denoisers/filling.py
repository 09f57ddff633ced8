"""Carrying edges and texture into gaps, which a smoothness penalty only blurs across."""

import numpy as np

from suretune.denoisers.bank import Bank, Noisy
from suretune.util.arrays import Array, rms
from suretune.util.neighbourhoods import Neighbourhood, neighbourhoods
from suretune.util.threads import parallel_map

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
    last = max(2 * sigma / roughness, 0.3)
    x = smooth.copy()

    def fill(near: Neighbourhood) -> None:
        index = (slice(None), *near.box)
        sharp = _sharpened(y[index], seen[index], smooth[index], roughness, last)
        x[index][near.gaps] = (sharp + SMOOTH_SHARE * (smooth[index] - sharp))[near.gaps]

    parallel_map(fill, neighbourhoods(~seen))
    return x


def _sharpened(y: Array, seen: Array, smooth: Array, roughness: float, last: float) -> Array:
    """The thresholds are in units of `roughness`, and end at `last`."""
    centre = smooth.mean()
    data = ((y - centre) / roughness).astype(np.float32)
    x = ((smooth - centre) / roughness).astype(np.float32)
    level = np.ones([1] * y.ndim, np.float32)
    bank = Bank(x, level)
    before = x
    for turn, threshold in enumerate(np.geomspace(max(3, last), last, ROUNDS)):
        guess = np.where(seen, data, x + MOMENTUM * (x - before))
        size = "medium" if turn % 2 else "large"
        before = x
        x = bank.shrink(size, Noisy(guess, level), float(threshold))
    return centre + roughness * x.astype(smooth.dtype)
