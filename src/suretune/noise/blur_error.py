"""What a photograph holds at the frequencies that its blur should have erased.

That is noise, or error in the PSF, and either way it must not be taken for signal. It shows only
where the blur is uneven around a ring of frequencies, as camera shake is.
"""

import itertools
import math

import numpy as np
import scipy

from suretune.noise.correlated import Correlated, kernel_of
from suretune.noise.diagnostics import Diagnostics
from suretune.operators.circulant import symbol
from suretune.util.arrays import Array

# The bands, in radians per pixel; and the longest side that is looked at.
EDGES, SIDE = np.array([0.6, 1.1, 1.5, 2.1, 3.0, 4.5]), 384
# A band tells if a tenth of it is weakened so far below the rest. The noise is not white if the
# coarse bands have so many times the power of the finest.
DEEP, UNEVEN = 0.3, 2.0
# Set on one scene of Levin's set: how much of that power the blend should expect.
TRUST = 1.4


class BlurError(Correlated):
    level_error = 0.15

    def describe(self) -> str:
        return "correlated, with what the PSF does not explain"

    def fit(self, data: Diagnostics) -> "BlurError":
        return self

    def diagnose(self, data: Diagnostics) -> list[str]:
        return []


def detect_blur_error(data: Diagnostics) -> BlurError | None:
    """None if white noise explains the spectrum, or if the blur leaves no way to tell."""
    y = data.y
    psf = data.psf
    if psf is None or _has_level_sky(data):
        return None
    if y.ndim != 3 or min(y.shape[1:]) < max(96, 3 * max(psf.shape)) or np.isnan(y).any():
        return None
    grid = y.shape[1:]
    y = y[:, *(slice(max(n - SIDE, 0) // 2, (n + SIDE) // 2) for n in grid)]
    shape = y.shape[1:]
    taper = np.outer(*(scipy.signal.windows.tukey(n, 0.5) for n in shape))
    energy = np.sum(taper**2)
    radii = _radii(shape)
    # The taper smears the blur's zeros, as it does the spectrum.
    lags = (
        scipy.fft.irfftn(np.abs(h) ** 2, shape)
        for h in (symbol(psf, shape), scipy.fft.rfftn(taper))
    )
    gains = np.maximum(scipy.fft.rfftn(math.prod(lags)).real, 0) + 1e-12
    rings = (40 * radii).astype(int)
    around = np.bincount(rings.ravel(), gains.ravel()) / np.maximum(np.bincount(rings.ravel()), 1)
    uneven = gains / around[rings]
    bands = [(low <= radii) & (radii < high) for low, high in itertools.pairwise(EDGES)]
    tells = np.array([np.quantile(uneven[band], 0.1) < DEEP for band in bands])
    if not tells[1:3].any():
        return None
    power = np.mean([np.abs(scipy.fft.rfftn((c - c.mean()) * taper)) ** 2 / energy for c in y], 0)
    levels = np.array([_rest(power[band], uneven[band], radii[band]) for band in bands])
    levels[1:3] = np.where(tells[1:3], levels[1:3], levels[1:3].min())
    levels[0] = np.clip(levels[0], levels[1], 2 * levels[1]) if tells[0] else levels[1]
    finest = np.mean(power[bands[-1]])
    if not levels[1:3].mean() > UNEVEN * finest > 0:
        return None
    centres = np.log(EDGES[1:] * EDGES[:-1]) / 2
    spectrum = np.exp(
        np.interp(np.log(_radii(grid) + 1e-9), centres, np.log(np.maximum(TRUST * levels, finest)))
    )
    sigma = math.sqrt(scipy.fft.irfftn(spectrum, grid)[0, 0])
    return BlurError(sigma, kernel=kernel_of(spectrum, grid), estimated=True)


def _has_level_sky(data: Diagnostics) -> bool:
    """A dark photograph also has its light in few places, but the rest of it is not level."""
    if data.sky is None:
        return False
    return bool(np.nanmedian(data.y) - data.sky.mean() < 10 * (data.sigma or 0))


def _radii(shape: tuple[int, ...]) -> Array:
    return 2 * np.pi * np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))


def _rest(power: Array, uneven: Array, radii: Array) -> float:
    """The part of `power` that does not follow the blur, by Whittle's likelihood."""
    slope = np.polyfit(np.log(radii), np.log(power + 1e-30), 1)[0]
    trend = radii**slope / np.mean(radii**slope)

    def shape(log_share: float) -> Array:
        return trend * (uneven + math.exp(log_share) * (1 - uneven))

    def cost(log_share: float) -> float:
        return float(
            np.mean(np.log(shape(log_share))) + np.log(np.mean(power / shape(log_share)) + 1e-30)
        )

    best = scipy.optimize.minimize_scalar(cost, bounds=(-10, 0)).x
    return math.exp(best) * float(np.mean(power / shape(best)))
