"""What the denoisers of a blend are given: the data and their penalised fit, in units of σ."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from suretune.denoisers.bank import Bank, Noisy, colours_of
from suretune.denoisers.image import Image, UserUnits
from suretune.problem import Problem
from suretune.problem.units import Units
from suretune.solvers.cost import Cost
from suretune.util.arrays import Array, channel_column, rms

# No place is taken to have less than this fraction of the mean variance.
LEAST_LEVEL = 1e-3


class Traits(NamedTuple):
    """What the filters take from a whole image, which all its tiles must share."""

    colours: Array
    roughness: float

    def in_units_of(self, scale: float) -> "Traits":
        return Traits(self.colours / scale**2, self.roughness / scale**2)


def traits_of(problem: Problem, cost: Cost, units: Units, fit: Array) -> Traits:
    """In the user's units."""
    colours = colours_of(fit, _variance(problem, cost, fit))
    return Traits(colours, _roughness(fit)).in_units_of(1 / units.scale)


def fitted_images(
    problem: Problem,
    cost: Cost,
    units: Units,
    pairs: Iterable[tuple[Array, Array]],
    evens_noise: bool,
    traits: Traits | None = None,
) -> list[Image]:
    """From pairs of data and their fit. All share the filters of the first."""
    pairs = list(pairs)
    first_fit = pairs[0][1]
    if traits is None:
        sigma = units.scale
        colours = None
        roughness = _roughness(first_fit)
    else:
        sigma = float(np.sqrt(traits.colours[0].mean()))
        colours, roughness = traits.in_units_of(units.scale)
    bank = Bank(first_fit, _variance(problem, cost, first_fit), colours, problem.noise.mixing)
    roughness = max(roughness, 1e-3 / problem.operator.squared_norm)
    offset = channel_column(units.offset, first_fit)
    user = UserUnits(offset, units.scale, sigma, problem.layout.channel_axis, problem.dtype)
    shared = _Shared(problem, cost, bank, roughness, evens_noise)
    return [_FittedImage(shared, data, fit, user) for data, fit in pairs]


class _Shared(NamedTuple):
    problem: Problem
    cost: Cost
    bank: Bank
    roughness: float
    evens_noise: bool  # the members of blends that were stored without groups never did


class _FittedImage(Image):
    """`data` are whitened, and may be blurred or have gaps."""

    def __init__(self, shared: _Shared, data: Array, fit: Array, units: UserUnits) -> None:
        self.fit = fit
        self.units = units
        self.outputs = {}
        self.bank = shared.bank
        self._shared = shared
        self._data = data
        self._latest: dict[float, Noisy] = {}

    def _back_projected_residual(self) -> Array:
        problem = self._shared.problem
        residual = self._data - self._shared.cost.operator.apply(self.fit)
        return problem.operator.adjoint(problem.covariance.restore.apply(residual))

    @cached_property
    def y(self) -> Array:  # type: ignore[override]
        return self.fit + self._back_projected_residual()

    @cached_property
    def _correction(self) -> tuple[Array, Array]:
        """What the data add to the fit, and the variance of that."""
        problem = self._shared.problem
        residual = self._back_projected_residual()
        variance = _variance(problem, self._shared.cost, self.fit)
        has_map = problem.covariance.deviations is not None and variance[0].size > 1
        if not (has_map and self._shared.evens_noise and problem.seen is None):
            return residual, variance
        # Where σ changes from pixel to pixel, each counts by its precision among its neighbours'.
        typical = 1 / scipy.ndimage.uniform_filter(1 / variance, 5, axes=range(1, variance.ndim))
        return residual * typical / variance, typical

    def noisy(self, damping: float) -> Noisy:
        if damping not in self._latest:
            self._latest.clear()
            self._latest[damping] = self._inverse(damping)
        noisy = self._latest[damping]
        return noisy if self.strength == 1 else replace(noisy, level=self.strength * noisy.level)

    def _inverse(self, damping: float) -> Noisy:
        """The fit, plus what a damped inverse of the blur makes of its residual."""
        operator = self._shared.problem.operator
        correction, variance = self._correction
        response = operator.response()
        power: Array | float = 1.0
        if response is not None and operator.basis is not None:
            ridge = damping / self._shared.roughness
            gains = np.reciprocal(operator.gram_bound(operator.basis) + ridge)
            correction = operator.basis.filter(correction, gains)
            power = response.power / (response.power + ridge) ** 2
            gain = np.float32(np.mean(power))  # it goes in the level, which is all that groups use
            variance = gain * variance
            power = power / gain
        y = (self.fit + correction).astype(np.float32, copy=False)
        return Noisy(y, variance, self._autocovariance(power))

    def _autocovariance(self, power: Array | float) -> Array | None:
        """Of the noise after a filter with this power, by lag."""
        problem = self._shared.problem
        if problem.covariance.spectrum is not None:
            power = power * problem.covariance.spectrum
        return scipy.fft.irfftn(power, problem.y.shape[1:]) if np.ndim(power) else None


def _roughness(fit: Array) -> float:
    """The mean squared slope, which says how much detail an inverse may expect."""
    axes = [axis for axis in range(1, fit.ndim) if fit.shape[axis] > 1]
    return sum(rms(np.diff(fit, axis=axis)) ** 2 for axis in axes)


def _variance(problem: Problem, cost: Cost, fit: Array) -> Array:
    """Of the noise, on the grid of `fit`."""
    noise = problem.covariance
    layout = problem.layout
    sigma = noise.sigma or 1.0
    level = np.ones([1] * fit.ndim)
    if noise.variance is not None:
        level = noise.variance
        if level[0].size > 1:  # it follows the mean, which the fit tells far better than y
            mean = problem.y + np.float64(sigma) * (cost.operator.apply(fit) - cost.y)
            level = layout.inward(noise.model.variance(layout.outward(mean))) / sigma**2
    elif noise.deviations is not None:
        level = (noise.deviations / sigma) ** 2
    if problem.seen is not None:
        level = np.where(problem.seen, level, 0)
    if level[0].size > 1:
        level = np.broadcast_to(level, problem.y.shape)
        extra = np.subtract(fit.shape, level.shape)
        level = np.pad(level, np.c_[extra // 2, extra - extra // 2], "edge")
    return np.maximum(level, LEAST_LEVEL).astype(np.float32)
