"""What an image shows of its own noise: the level in each channel, and signs against whiteness."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeGuard

import numpy as np

from suretune.errors import InputError
from suretune.noise import series, signs
from suretune.noise.blocks import MOST, Blocks, floor_level
from suretune.noise.brightness import (
    is_amplified_photons,
    is_few_photons,
    lattice_step,
    photon_evidence,
)
from suretune.noise.level import (
    estimate_sigma,
    from_details,
    from_edges,
    from_stopband,
    rounding_error,
)
from suretune.noise.local import local_mean
from suretune.noise.redundancy import levels_across
from suretune.noise.spikes import spike_energy
from suretune.operators.base import Response
from suretune.util.arrays import Array, median
from suretune.util.blank import inside_padding
from suretune.util.layout import Layout
from suretune.util.positions import Positions

NO_LIMITS = (-math.inf, math.inf)
# The checks look at this many channels at most, evenly spread.
CHANNELS_CHECKED = 3
# Smaller images have few blocks anyway, and for larger ones this is a small part.
QUICK_SIZES = range(2**17, 2**21)
# The least evidence on which white noise is given up: in standard errors, as the rms change in the
# logarithm of the variance, and as the energy of spikes over that of the noise. Each was set above
# what two dozen images show under white noise of σ from 2 to 50.
CLEAR, LEAST_PHOTON, LEAST_SPIKES = 3.0, 0.03, 0.025
# Stars also raise both the brightness and the fine detail. So the typical σ is at most this
# multiple of the least, unless the noise is plainly that of photons.
MOST_GROWTH = 3


@dataclass(frozen=True)
class Diagnostics:
    """`y` has its channels first and NaN where it is missing. `response` is that of its blur."""

    y: Array
    layout: Layout
    response: Response | None = None
    limits: tuple[float, float] = NO_LIMITS
    thorough: bool = True  # a blend feels an error in σ more than a penalty does
    pooled: bool = False  # all channels are to have one σ
    has_level: bool = True  # neighbours are alike, so that their differences show σ
    positions: Positions | None = None  # of a series
    parts: tuple[int, int] = (1, 1)  # if y is a mosaic: the count of its pieces, and their axis
    neighbours: Array | None = None  # the edges, if y lies on a graph
    psf: Array | None = None
    sky: Array | None = None  # each channel's background, if the light is in few places
    beneath: "Diagnostics | None" = None  # of y without its scene, if the noise was read there

    @cached_property
    def inner(self) -> Array:
        """`y` without its padding, which would shift the blocks."""
        return self.y[inside_padding(self.y)]

    @cached_property
    def local_mean(self) -> Array:
        return local_mean(self.y)

    @property
    def noise_limits(self) -> tuple[float, float]:
        """Those at which the noise is cut off. Where photons are counted, black is a value like
        any other."""
        return (-math.inf, self.limits[1]) if self.has_photon_noise else self.limits

    @cached_property
    def _all_blocks(self) -> list[Blocks | None]:
        return [self._sampled(channel) for channel in self.inner]

    @cached_property
    def blocks(self) -> list[Blocks | None]:
        """Those whose noise is not cut off."""
        found = self._all_blocks
        return [None if blocks is None else blocks.within(*self.limits) for blocks in found]

    def required_blocks(self, remedy: str) -> list[Blocks]:
        found = [blocks for blocks in self.blocks if blocks is not None]
        if len(found) < len(self.blocks):
            raise InputError(f"y has too few noisy 8 × 8 blocks to estimate the noise; {remedy}")
        return found

    def _sampled(self, channel: Array) -> Blocks | None:
        """A quarter of the blocks tell as much, unless texture rivals the noise."""
        if not self.thorough and channel.size in QUICK_SIZES:
            few = Blocks.of(channel, most=MOST // 4)
            if few is not None:
                middle = median(few.power(5, 8))
                finest = median(few.power(9, 14))
                if middle < 1.2 * finest:
                    few.is_plain = middle < 1.08 * finest
                    return few
        is_large = self.thorough and channel.size >= QUICK_SIZES.stop
        return Blocks.of(channel, most=4 * MOST if is_large else MOST)

    @cached_property
    def levels(self) -> Array | None:
        """σ of each channel, 0 where it shows no noise. None if too few neighbours are left."""
        if not self.has_level:
            return None
        if self.neighbours is not None:
            return np.array([from_edges(channel.ravel(), self.neighbours) for channel in self.y])
        if self.drawing_levels is not None:
            return self.drawing_levels
        if self.positions is not None:
            order = self.positions.among(~np.isnan(self.y[0]))
            x = self.positions.numbers[order]
            y = self.y[0, order].astype(float)
            return np.array([estimate_sigma(x, y) if len(y) > 1 else 0.0])
        levels = [self._level(index) for index in range(len(self.y))]
        if None in levels:
            return None
        own = np.array(levels)
        joint = levels_across(self.inner)
        if joint is None:
            return own
        # Where each channel shows about the joint level, that is the more precise.
        is_shared = not np.ptp(joint) and joint[0] < 1.05 * median(own)
        return joint if is_shared else np.minimum(own, joint)

    @property
    def sigma(self) -> float | None:
        """One σ for the channels that have noise."""
        if self.levels is None:
            return None
        noisy = self.levels[self.levels > 0]
        return math.hypot(*noisy) / math.sqrt(max(len(noisy), 1))

    @property
    def channels_differ(self) -> bool:
        """Whether their levels lie further apart than texture and chance would put them."""
        if self.levels is None or self.pooled:
            return False
        return bool(
            self.levels.max() > (1.08 + 8 / math.sqrt(self.inner[0].size)) * self.levels.min()
        )

    def _level(self, index: int) -> float | None:
        channel = self.y[index]
        blocks = self.blocks[index]
        if blocks is None:
            level = from_details(channel)
        else:
            level = floor_level(blocks.components)
            if level <= rounding_error(channel.dtype, blocks.means):
                return 0.0
            typical = self._typical[index]
            if typical is not None and (typical < MOST_GROWTH * level or self.has_photon_noise):
                return typical
        if not level or self.response is None or channel.size < 1024 or np.isnan(channel).any():
            return level
        if blocks is not None and self.limits != NO_LIMITS:  # the spectrum cannot leave them out
            return level
        # The stopband has more samples, unless the blur is too mild to have one.
        erased = from_stopband(channel, self.response)
        return erased if erased < level * (1 if blocks is None else 1.05) else level

    @cached_property
    def _typical(self) -> list[float | None]:
        """For each channel whose noise grows with the brightness, its root mean square."""
        return [
            signs.grows_with_brightness(blocks) if _judgeable(blocks) else None
            for blocks in self.blocks
        ]

    @cached_property
    def drawing_levels(self) -> Array | None:
        """If it has strokes all over an even ground, like text: the ground's σ in each channel."""
        if self.response is not None or not self.has_level or self.y.ndim < 3:
            return None
        levels = []
        for blocks in self._all_blocks:
            levels.append(signs.ground_noise(blocks) if _judgeable(blocks) else None)
            if levels[-1] is None:
                return None
        return np.array(levels)

    @property
    def has_level_sky(self) -> bool:
        """A dark photograph also has its light in few places, but the rest of it is not level."""
        if self.sky is None:
            return False
        return bool(np.nanmedian(self.y) - self.sky.mean() < 10 * (self.sigma or 0))

    @property
    def has_photon_noise(self) -> bool:
        return self._photon_strength > LEAST_PHOTON

    @property
    def depends_on_signal(self) -> bool:
        """So much that it raises the typical level."""
        most = 2 * sum(typical is not None for typical in self._typical) >= len(self.y)
        return most and self.has_photon_noise

    @cached_property
    def _photon_strength(self) -> float:
        """The rms change in the logarithm of the variance, if it is clear in most channels."""
        found = []
        for index in self._checked:
            channel = self.inner[index]
            step = lattice_step(channel)
            if (step and is_few_photons(channel, step)) or is_amplified_photons(channel, step):
                found.append(1.0)
                continue
            blocks = self._all_blocks[index]
            if _judgeable(blocks):
                strength, errors = photon_evidence(blocks, self.limits, step)
                found.append(strength if errors > CLEAR else 0.0)
        return median(np.array(found or [0.0]))

    @cached_property
    def is_impulsive(self) -> bool:
        most = 2**19 if self.thorough else 2**14
        energies = [spike_energy(self.inner[index], most) for index in self._checked]
        energy = median(np.array(energies or [0.0]))
        # Photon noise has a long tail of its own.
        return energy > LEAST_SPIKES and energy > LEAST_SPIKES + 0.2 * self._photon_strength

    @property
    def _checked(self) -> range:
        count = len(self.y) if self.has_level else 0
        return range(0, count, math.ceil(len(self.y) / CHANNELS_CHECKED))

    @cached_property
    def is_correlated(self) -> bool:
        if self.drawing_levels is not None:
            return False
        if not self.judged:
            found = self._variogram
            is_image = self.y.ndim > 2
            return found is not None and series.is_correlated(found, is_image)
        # JPEG works on the brightness, which the mean of the channels is close to.
        grey = self.inner[0] if len(self.y) != 3 else self.inner.mean(0, dtype=np.float32)
        if signs.is_compressed(grey):
            return True
        response = self.response
        if response is not None:
            return any(signs.is_correlated_past(response, y) for y, _ in self.judged)
        return 2 * sum(signs.is_correlated(b) for _, b in self.judged) > len(self.judged)

    @cached_property
    def _variogram(self) -> series.Variogram | None:
        """Along the rows of the first channel, if it has too few blocks."""
        if self.judged or not self.has_level or self.response is not None or self.y.shape[-1] < 24:
            return None
        if self.neighbours is not None:  # the rows mean nothing
            return None
        line = self.y[0].ravel()
        seen = ~np.isnan(line)
        order = np.flatnonzero(seen) if self.positions is None else self.positions.among(seen)
        x = order if self.positions is None else self.positions.numbers[order]
        return series.variogram(x, line[order])

    @property
    def least_level(self) -> float:
        """A σ that the noise plainly has, because the finest detail is white. Otherwise 0."""
        if self._variogram is not None:
            return series.least_level(self._variogram)
        return min((signs.least_level(blocks) for _, blocks in self.judged), default=0.0)

    def is_signal_beyond(self, sigma: float) -> bool:
        """Whether a series' finest differences show this σ, so that all else counts as signal."""
        found = self._variogram
        return found is not None and sigma**2 < (1.2 + 2 * found.error) * found.at_1

    @property
    def is_textured_all_over(self) -> bool:
        return any(signs.is_textured_all_over(blocks) for _, blocks in self.judged)

    @cached_property
    def suggests_correlation(self) -> bool:
        return self.is_correlated and not self.is_textured_all_over

    @cached_property
    def judged(self) -> list[tuple[Array, Blocks]]:
        pairs = zip(self.y, self.blocks, strict=True)
        usable = [(y, blocks) for y, blocks in pairs if _judgeable(blocks)]
        return usable[:: math.ceil(len(usable) / CHANNELS_CHECKED) or 1]


def _judgeable(blocks: Blocks | None) -> TypeGuard[Blocks]:
    return blocks is not None and len(blocks) >= signs.FEWEST_TO_JUDGE
