"""Photon noise behind an amplifier, and its gain and offset as an image shows them."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.noise.blocks import FEWEST, Blocks, floor_level, levels_by_brightness
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.model import SHOWN, SUGGESTED, NoiseModel, Proposal, correlation_warning
from suretune.noise.sources import line_at_sources
from suretune.util import checks
from suretune.util.arrays import Array

Point: TypeAlias = tuple[float, float]

# A block is flat while its coarser coefficients hold at most this much of the noise's power.
FLAT = 1.25


@dataclass(frozen=True, eq=False)
class PoissonGaussian(NoiseModel):
    """A camera's noise: y = `gain`·(a Poisson count) + `offset` + Gaussian noise of `sigma`.

    Each is one number or one for each channel, in the units of y, and is estimated from the
    image if it is left out. The variance, gain·(mean − offset) + sigma², shows only one of
    `sigma` and `offset`: without either, the one that is not needed is taken as zero.
    """

    gain: ArrayLike | None = None
    sigma: ArrayLike | None = None
    _: KW_ONLY
    offset: ArrayLike | None = None
    estimated: bool = field(default=False, repr=False)

    allows_zero = True

    @property
    def name(self) -> str:
        return "poisson-gaussian"

    @property
    def parameters(self) -> dict[str, Array]:
        """Those that are set, each as one number or one for each channel."""
        parts = {"gain": self.gain, "sigma": self.sigma, "offset": self.offset}
        return {name: np.ravel(part) for name, part in parts.items() if part is not None}

    def describe(self) -> str:
        known = self.parameters.items()
        words = (f"{name} {'/'.join(f'{v:.4g}' for v in part)}" for name, part in known)
        return ", ".join(["photon (Poisson-Gaussian)", *words])

    def variance(self, mean: Array) -> Array:
        if self.gain is None or self.sigma is None:
            raise InputError("this model has no gain or sigma yet; st.estimate_noise fits them")
        gain = np.asarray(self.gain, float)
        offset = 0 if self.offset is None else self.offset
        return gain * mean + (np.square(self.sigma) - gain * offset)

    def fit(self, data: Diagnostics) -> PoissonGaussian:
        count = len(data.y)
        gain, read, offset = (self._per_channel(n, count) for n in ("gain", "sigma", "offset"))
        origin = np.zeros(count) if offset is None else offset
        estimated = self.estimated
        if gain is None or read is None:
            lines = []
            estimated = True
            for i, blocks in enumerate(data.required_blocks("pass PoissonGaussian(gain, sigma)")):
                pivot = None if read is None or offset is None else (offset[i], read[i] ** 2)
                lines.append(fit_line(blocks, None if gain is None else gain[i], pivot))
            gain, base = np.array(lines).T
            shown = np.sqrt(np.maximum(base + gain * origin, 0))
            read = shown if read is None else np.where(gain > 0, read, shown)
            origin = (read**2 - base) / np.where(gain > 0, gain, np.inf)
        gains, reads, offsets = map(data.layout.by_channel, (gain, read, origin))
        return PoissonGaussian(gains, reads, offset=offsets, estimated=estimated)

    def propose(self, data: Diagnostics) -> list[Proposal]:
        line = line_at_sources(data)
        if line is not None:
            gain, sigma, offset = line
            return [Proposal(PoissonGaussian(gain, sigma, offset=offset, estimated=True), SHOWN)]
        return [Proposal(self, SUGGESTED)] if data.has_photon_noise else []

    def _per_channel(self, name: str, count: int) -> Array | None:
        given = getattr(self, name)
        if given is None:
            return None
        values = checks.real_array(given, name).astype(np.float64).ravel()
        if len(values) not in (1, count) or (name != "offset" and values.min() < 0):
            least = "" if name == "offset" else ", zero or more"
            raise InputError(
                f"{name} must be one number or one for each channel{least}, not {given}"
            )
        return np.resize(values, count)

    def with_sigma(self, sigma: Any) -> NoiseModel:
        raise InputError(
            f"sigma is for Gaussian noise, and {self.name} noise sets its own level; for read "
            "noise, PoissonGaussian(sigma=)"
        )

    def step(self, usual: float, sigma: float) -> float:
        """Among few photons it is larger, or hardly one would be moved."""
        photon = self.parameters["gain"] / sigma
        return max(usual, math.sqrt(min(0.05 * float(np.mean(photon**2)), 0.02)))

    def probe(
        self, signs: Array, variance: Array, sigma: float, step: float, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """The step takes whole photons away, because for counts the covariance is
        Σ yᵢ(fᵢ(y) − fᵢ(y − one photon)), and not a derivative (Hudson, Ann. Statist. 6, 1978)."""
        column = (-1, *[1] * (signs.ndim - 1))
        gain, read = (self.parameters[name].reshape(column) / sigma for name in ("gain", "sigma"))
        shot = np.maximum(variance - read**2, 0) * np.ones(signs.shape)
        # Where photons are too small to count, their noise is Gaussian.
        photon = np.maximum(gain, 1e-4)
        expected = shot * (step / photon) ** 2
        direction = (expected - random.poisson(expected)) * photon / step + read * signs
        return direction, direction * variance / np.maximum(shot + read**2, 1e-12)

    def diagnose(self, data: Diagnostics) -> list[str]:
        if data.is_correlated:
            return correlation_warning(data)
        parts = (np.resize(part, len(data.y)) for part in self.parameters.values())
        for blocks, gain, read, offset in zip(data.blocks, *parts, strict=True):
            ratio = 1.0 if blocks is None else excess(blocks, gain, read**2 - gain * offset)
            if not 0.75 < ratio < 1.6:
                return [
                    f"the noise has {ratio:.3g} times the variance that this model gives it; use "
                    "noise='poisson-gaussian', which estimates the gain and the offset"
                ]
        return []


def photon_equivalent(y: Array, variance: Array) -> PoissonGaussian | None:
    """The photon noise that has this `variance` at `y`, if that is a rising line in each channel.

    Both have their channels first.
    """
    if variance.shape != y.shape:
        return None
    lines = []
    for values, variances in zip(y.reshape(len(y), -1), variance.reshape(len(y), -1), strict=True):
        low = values.argmin()
        high = values.argmax()
        rise = variances[high] - variances[low]
        if not rise > 0:
            return None
        gain = rise / (float(values[high]) - float(values[low]))
        base = variances[low] - gain * values[low]
        if np.abs(gain * values + base - variances).max() > 1e-5 * rise:
            return None
        lines.append((gain, math.sqrt(max(base, 0))))
    return PoissonGaussian(*np.transpose(lines))


def fit_line(blocks: Blocks, gain: float | None, pivot: Point | None) -> tuple[float, float]:
    """The variance as gain·mean + base. A given `gain`, or a `pivot` on the line, is kept."""
    means, variances, _ = levels_by_brightness(blocks, 16)
    expected = np.interp(blocks.means, means, variances)
    least = 0.01 * variances.min() + np.finfo(float).tiny
    powers = blocks.components**2
    fine = powers[:, :24].mean(1)
    coarse = powers[:, 24:].mean(1)
    for _ in range(5):
        texture = coarse / np.maximum(expected, least)
        flat = texture <= max(FLAT, np.quantile(texture, 0.15))
        weights = np.maximum(expected[flat], least + 0.02 * np.median(expected)) ** -1
        line = _weighted_line(blocks.means[flat], fine[flat], weights / weights.max(), gain, pivot)
        expected = line[0] * blocks.means + line[1]
    # Some texture got through, and it raised the whole line.
    factor = excess(blocks, *line) if gain is None and pivot is None else 1.0
    return factor * line[0], factor * line[1]


def excess(blocks: Blocks, gain: float, base: float) -> float:
    """The variance of the noise that `blocks` show, over that which the line gives them."""
    expected = gain * blocks.means + base
    # Among very few photons the coefficients are far from Gaussian, and from independent.
    lit = expected > max(0.1 * expected.mean(), 2 * gain * gain)
    if lit.sum() < FEWEST:
        return float(np.mean(blocks.band(10, 14)) / max(expected.mean(), np.finfo(float).tiny))
    return floor_level(blocks.components[lit] / np.sqrt(expected[lit, None])) ** 2


def _weighted_line(
    x: Array, y: Array, weights: Array, slope: float | None, pivot: Point | None
) -> tuple[float, float]:
    squares = weights * weights
    x0, y0 = pivot or (float(np.average(x, weights=squares)), float(np.average(y, weights=squares)))
    if slope is None:
        spread = float(np.sum(squares * (x - x0) ** 2))
        slope = max(float(np.sum(squares * (x - x0) * (y - y0))) / (spread or math.inf), 0)
    return slope, y0 - slope * x0
