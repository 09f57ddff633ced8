"""How likely an image is under a model of its noise, whatever the scene.

Each 8 × 8 block is noise alone, or noise and a texture of some strength, steepness and direction.
Summed over all of those, the likelihood favours a model whose noise is the same in block after
block. A model that has fitted texture gains little, because texture comes and goes.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from suretune.denoisers.correlation import dct_powers
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.model import NoiseModel
from suretune.util.arrays import Array, Shape
from suretune.util.blank import inside_padding
from suretune.util.threads import serial_blas

SIDE = 8
MOST_BLOCKS = 4096
# The textures: their power over the noise's, the exponent with which it falls with the frequency,
# and how much they are stretched along the rows.
STRENGTHS = np.geomspace(0.5, 1e4, 12)
EXPONENTS = (1.5, 3, 5)
STRETCHES = (1, 4, 1 / 4)
# A star has a flat spectrum, as noise has. From this strength up, a block may hold one.
FAINTEST_POINT = 10
# The prior probability that a block has no texture.
PLAIN = 0.3
# An even texture passes for correlated noise. So a spectrum costs the first deviance per value,
# once the rms of its logarithm reaches the second; and the third for each unit of that.
COLOUR_COST = 0.03
FULL_COLOUR = 0.2
STEEPNESS_COST = 0.04
# The logarithm of the range over which an outlier may lie, in σ.
OUTLIER_RANGE = 3.0
# A block shows its noise if its mean is so many σ from a limit, with at most this share at one.
ROOM = 2.5
MOST_CLIPPED = 0.08


class Score(NamedTuple):
    deviance: float  # per value, with the cost of a spectrum and of outliers
    variances: Array  # that the model gives the blocks


class Likelihood:
    """Of a sample of the blocks of `data.y`, which is the same for every model."""

    def __init__(self, data: Diagnostics) -> None:
        self.data = data
        self.y = data.y.astype(np.float32, copy=False)
        long_axes = [axis for axis in range(1, self.y.ndim) if self.y.shape[axis] >= SIDE]
        self.axes = tuple(long_axes[-2:])
        # A drawing's strokes fill every block.
        shows_noise = len(self.axes) == 2 and data.sigma and data.drawing_levels is None
        self.corners = self._usable_corners() if shows_noise else None

    @property
    def count(self) -> int:
        return 0 if self.corners is None else len(self.corners[0])

    def score(self, model: NoiseModel, factors: tuple[float, ...] = (1.0,)) -> Score:
        """At the best of the `factors` on its variance. All score alike if no block shows noise."""
        if not self.count:
            return Score(0.0, np.ones(1))
        pattern = model.pattern(self.y)
        y = self.y if pattern is None else self.y - pattern
        pixels, cost = self._without_outliers(self._blocks(y), model.outliers(y))
        variances = self._variances(model)
        with serial_blas:
            powers = ((pixels - pixels.mean(1, keepdims=True)) @ _cosines()) ** 2
            spectrum = self._spectrum(model)
            deviance = min(
                _deviances(powers, factor * variances, spectrum.ravel()[1:]).mean()
                for factor in factors
            )
        cost += texture_cost(spectrum) + STEEPNESS_COST * colour_of(spectrum)
        return Score(float(deviance) + cost, variances)

    def _usable_corners(self) -> tuple[Array, ...]:
        """Of blocks that are neither blank, nor clipped, nor with a gap."""
        starts = []
        for axis, part in enumerate(inside_padding(self.y)):
            side = SIDE if axis in self.axes else 1
            spare = (part.stop - part.start) % side
            starts.append(np.arange(part.start + spare // 2, part.stop - side + 1, side))
        shape = [len(each) for each in starts]
        count = math.prod(shape)
        chosen = np.linspace(0, count - 1, min(count, MOST_BLOCKS)).astype(int)
        indices = np.unravel_index(chosen, shape) if count else [chosen] * len(shape)
        corners = tuple(each[index] for each, index in zip(starts, indices, strict=True))

        pixels = self._blocks(self.y, corners)
        blocks = pixels.reshape(-1, SIDE, SIDE)
        rims = (blocks[:, 0], blocks[:, -1], blocks[:, :, 0], blocks[:, :, -1])
        low, high = self.data.noise_limits
        means = pixels.mean(1)
        room = np.minimum(means - low, high - means)
        is_usable = room > ROOM * (self.data.sigma or 0)
        is_usable &= np.mean((pixels <= low) | (pixels >= high), 1) <= MOST_CLIPPED
        is_usable &= np.all([np.ptp(rim, axis=1) > 0 for rim in rims], 0)
        is_usable &= np.isfinite(pixels).all(1)
        return tuple(each[is_usable] for each in corners)

    def _blocks(self, values: Array, corners: tuple[Array, ...] | None = None) -> Array:
        """A row for each."""
        whole = np.broadcast_to(values, self.y.shape)
        windows = np.lib.stride_tricks.sliding_window_view(whole, (SIDE, SIDE), self.axes)
        return windows[corners or self.corners].reshape(-1, SIDE * SIDE)

    def _without_outliers(self, pixels: Array, outliers: Array | None) -> tuple[Array, float]:
        """With the mean of its neighbours in place of each, and the cost of naming them."""
        if outliers is None:
            return pixels, 0.0
        is_outlier = self._blocks(outliers)
        share = float(is_outlier.mean())
        if not share:
            return pixels, 0.0
        kept = ~is_outlier.reshape(-1, SIDE, SIDE)
        centred = (pixels - np.median(pixels, 1, keepdims=True)).reshape(kept.shape)
        sums, shares = (
            scipy.ndimage.uniform_filter(part.astype(np.float32), 3, axes=(1, 2))
            for part in (centred * kept, kept)
        )
        filled = np.where(kept, centred, sums / np.maximum(shares, 0.01))
        return filled.reshape(pixels.shape), 2 * share * (OUTLIER_RANGE - math.log(share))

    def _variances(self, model: NoiseModel) -> Array:
        """The likeliest in each block, which a cautious model has raised."""
        layout = self.data.layout
        variances = layout.inward(model.variance(layout.outward(self.data.local_mean)))
        found = self._blocks(variances).mean(1, dtype=np.float64) / model.caution
        return np.maximum(found, 1e-3 * found.mean() + np.finfo(np.float32).tiny)

    def _spectrum(self, model: NoiseModel) -> Array:
        """The power of each coefficient, for a variance of 1."""
        grid: Shape = self.y.shape[1:]
        power = model.power(grid)
        if power is None:
            return np.ones((SIDE, SIDE))
        if model.mixing is not None:
            power = power.mean(0)
        window = tuple(SIDE if axis + 1 in self.axes else 1 for axis in range(len(grid)))
        return dct_powers(scipy.fft.irfftn(power, grid), window).reshape(SIDE, SIDE)


def colour_of(spectrum: Array) -> float:
    """The rms of its logarithm, in the direction where that is less. A scene is smooth both ways,
    and the noise of a scan only along its lines."""
    logs = np.log(spectrum)
    return float(math.sqrt(2) * min(logs.std(0).mean(), logs.std(1).mean()))


def texture_cost(spectrum: Array) -> float:
    """What an even texture may gain a model with this spectrum."""
    return COLOUR_COST * min(colour_of(spectrum) / FULL_COLOUR, 1)


def _deviances(powers: Array, variances: Array, spectrum: Array) -> Array:
    """Of each block, per value."""
    # Past the strongest texture, the noise makes no difference.
    variances = np.maximum(variances, 3 * powers.mean(1) / STRENGTHS[-1])
    totals = spectrum + _textures()
    priors = np.full(len(totals), (1 - PLAIN) / (len(totals) - 1))
    priors[0] = PLAIN
    # A column for each block, so that the sums over textures run along whole rows.
    scaled = (powers / variances[:, None]).astype(np.float32)
    logs = (-0.5 / totals).astype(np.float32) @ scaled.T
    logs += (np.log(priors) - 0.5 * np.log(totals).sum(1)).astype(np.float32)[:, None]
    most = logs.max(0)
    logs -= most
    likelihoods = most + np.log(np.exp(logs.clip(-60, 0, out=logs), out=logs).sum(0))
    return np.log(variances) - 2 * likelihoods / len(spectrum)


@cache
def _textures() -> Array:
    """A row of powers for each, in units of the noise's variance. The first is no texture."""
    rows, columns = np.indices((SIDE, SIDE)).reshape(2, -1)[:, 1:]
    shapes = [
        (rows**2 * stretch + columns**2 / stretch + 0.3) ** (-exponent / 2)
        for exponent in EXPONENTS
        for stretch in STRETCHES
    ]
    # Edges along the rows or the columns fall on one axis.
    shapes += [np.where(across, 0.01, 1) / (rows**2 + columns**2) for across in (rows, columns)]
    unit = np.array(shapes) / np.mean(shapes, 1, keepdims=True)
    points = np.outer(STRENGTHS[STRENGTHS > FAINTEST_POINT], np.ones(len(rows)))
    return np.vstack([np.zeros(len(rows)), np.kron(STRENGTHS[:, None], unit), points])


@cache
def _cosines() -> Array:
    waves = scipy.fft.dct(np.eye(SIDE), norm="ortho")
    return np.kron(waves, waves)[:, 1:].astype(np.float32)
