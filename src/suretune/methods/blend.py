"""The default for images: a penalised fit and several denoisers, blended by the risk estimate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from suretune.denoisers.bank import Bank, Noisy, colours_of, long_axes
from suretune.denoisers.filling import filled
from suretune.denoisers.members import (
    CAMERA,
    CHANNELS,
    DEBLURRING,
    DENOISING,
    IMAGES,
    MANY_CHANNELS,
    PHOTOS,
    VOLUMES,
    Member,
    estimates,
    has_lattice,
)
from suretune.jet import Jet
from suretune.methods.base import Fit
from suretune.methods.splitting import Splitting
from suretune.operators import Convolution
from suretune.problem import Problem
from suretune.problem.units import Units
from suretune.risk.blend import best_coefficients, blended
from suretune.risk.estimate import RiskEstimate
from suretune.risk.stein import Stein
from suretune.solvers.cost import Cost
from suretune.util.arrays import Array, rms
from suretune.util.threads import parallel_map

# Fewer values than this cannot tell the estimates apart.
FEWEST_VALUES = 400
# The filters work in float32, which loses the finite-difference steps past this many σ.
WIDEST_RANGE = 1e5
# No place is taken to have less than this fraction of the mean variance.
LEAST_LEVEL = 1e-3
# Some axis must be this long, to hold a group of patches.
SHORTEST_FOR_GROUPS = 16


def members_of(problem: Problem) -> Sequence[Member]:
    """Those that a search blends."""
    grid = problem.y.shape[1:]
    if not problem.operator.is_identity:
        is_photo = long_axes(grid) == 2 and max(grid) >= SHORTEST_FOR_GROUPS
        return PHOTOS if is_photo and len(problem.y) < MANY_CHANNELS else DEBLURRING
    if len(problem.y) >= MANY_CHANNELS:
        return CHANNELS
    if max(grid) < SHORTEST_FOR_GROUPS:
        return DENOISING
    if problem.noise.mixing is not None:
        return CAMERA
    return {2: IMAGES, 3: VOLUMES}.get(long_axes(grid), DENOISING)


def known_members(problem: Problem) -> Sequence[Member]:
    """Those that a stored blend may name."""
    others = DENOISING if problem.operator.is_identity else ()
    return list({member.name: member for member in (*others, *members_of(problem))}.values())


def member_names(problem: Problem, members: Sequence[Member]) -> list[str]:
    return [problem.names[0], *(member.name for member in members)]


def can_blend(y: Array) -> bool:
    return bool(y[0].size > 1 and np.ptp(y) <= WIDEST_RANGE)


@dataclass(frozen=True)
class Blend(Splitting):
    """λ is tuned for the penalised fit alone. Given `coefficients` are used as they are."""

    coefficients: dict[str, float] | None = None

    def conclude(self, stein: Stein, criterion: Any, point: RiskEstimate, units: Units) -> Fit:
        formula, given = criterion.formula, self.coefficients
        names = list(given or member_names(self.problem, members_of(self.problem)))
        fitted = given is None
        y = formula.cost.y
        if (
            (y.size // min(len(y), MANY_CHANNELS) < FEWEST_VALUES and fitted)
            or stein.is_gcv
            or not can_blend(y)
        ):
            x = np.maximum(point.estimate, least_of(self.problem, units))
            fit = super().conclude(stein, criterion, point._replace(estimate=x), units)
            return replace(fit, blend={names[0]: 1.0})
        fits = criterion.estimates(point.lam)
        members = Members(self.problem, formula.cost, fits[0], units=units)
        pairs = list(zip([y, *formula.perturbed()], fits, strict=True))
        jets = parallel_map(partial(members.jet, names), pairs)
        used = best_coefficients(formula, jets) if given is None else np.array([*given.values()])
        x, found = blended(formula, jets, used, fitted)
        point = point._replace(risk=found.risk, risk_error=found.risk_error, dof=found.dof)
        fit = super().conclude(stein, criterion, point._replace(estimate=x), units)
        return replace(fit, blend=dict(zip(names, used.tolist(), strict=True)))


def least_of(problem: Problem, units: Units | None = None) -> Any:
    """The floor as a bound on x, in those units or else the user's."""
    if problem.floor is None or not isinstance(problem.operator, Convolution):
        return -np.inf
    levels = problem.floor.levels / problem.operator.psf.sum()
    levels = levels if units is None else (levels - units.offset) / units.scale
    return levels.astype(np.float32).reshape(-1, *[1] * (problem.y.ndim - 1))


def finished(problem: Problem, x: Array, fills: bool, sigma: float) -> Array:
    """A denoised `x`, with texture carried into its gaps and within what the data can vouch for."""
    if not problem.operator.is_identity:  # rounding may have crossed the floor
        return x if problem.floor is None else np.maximum(x, least_of(problem))
    if fills and problem.seen is not None and sum(length >= 8 for length in x.shape[1:]) > 1:
        x = filled(problem.y, problem.seen, x, sigma)
    if problem.censoring is None:
        return x
    low, high = problem.censoring.bounds.T.reshape(2, -1, *[1] * (x.ndim - 1))
    return x.clip(low, high)


class Traits(NamedTuple):
    """What the filters take from a whole image, which all its tiles must share."""

    colours: Array
    roughness: float

    def in_units_of(self, scale: float) -> "Traits":
        return Traits(self.colours / scale**2, self.roughness / scale**2)


def _roughness_of(fit: Array) -> float:
    """The mean squared slope, which says how much detail an inverse may expect."""
    axes = [axis for axis in range(1, fit.ndim) if fit.shape[axis] > 1]
    return sum(rms(np.diff(fit, axis=axis)) ** 2 for axis in axes)


def _weighted(residual: Array, level: Array, seen: Array | None) -> tuple[Array, Array]:
    """Where σ changes from pixel to pixel, each counts by its precision among its neighbours'."""
    if level[0].size == 1 or seen is not None:
        return residual, level
    typical = 1 / scipy.ndimage.uniform_filter(1 / level, 5, axes=range(1, level.ndim))
    return residual * typical / level, typical


class Members:
    """The estimates as functions of y, which is whitened, centred and in units of σ."""

    def __init__(
        self,
        problem: Problem,
        cost: Cost,
        fit: Array,
        traits: Traits | None = None,
        units: Units | None = None,
    ) -> None:
        self.problem, self.cost, self.fit = problem, cost, fit
        self._least = -np.inf if units is None else least_of(problem, units)
        self._colours = traits.colours if traits else None
        roughness = _roughness_of(fit) if traits is None else traits.roughness
        self._roughness = max(roughness, 1e-3 / problem.operator.squared_norm)

    @property
    def traits(self) -> Traits:
        return Traits(colours_of(self.fit, self._level(self.fit)), _roughness_of(self.fit))

    @cached_property
    def bank(self) -> Bank:
        return Bank(self.fit, self._level(self.fit), self._colours, self.problem.noise.mixing)

    def blend(self, y: Array, coefficients: dict[str, float]) -> Array:
        """For the fit's own y, with few estimates in memory at a time."""
        total = coefficients[self.problem.names[0]] * np.maximum(self.fit, self._least)
        used = [name for name, coefficient in coefficients.items() if coefficient]
        for name, estimate in self._estimates(used, y, self.fit):
            total += coefficients[name] * np.maximum(estimate, self._least)
        return total

    def jet(self, names: Sequence[str], given: tuple[Array, Array]) -> Jet:
        """For y and its penalised fit, which is named first: that fit, then each other estimate
        less the fit."""
        y, fit = given
        jet = np.empty((len(names), *fit.shape), fit.dtype)
        jet[0] = np.maximum(fit, self._least)
        for name, estimate in self._estimates(names, y, fit):
            np.subtract(np.maximum(estimate, self._least), jet[0], out=jet[names.index(name)])
        return jet

    def _estimates(self, names: Sequence[str], y: Array, fit: Array) -> Iterator[tuple[str, Array]]:
        operator, level = self.problem.operator, self._level(fit)
        residual = self.problem.covariance.restore.apply(y - self.cost.operator.apply(fit))
        correction, response = operator.adjoint(residual), operator.response()
        # The members of stored blends without groups were never weighted.
        if self.problem.covariance.deviations is not None and has_lattice(names):
            correction, level = _weighted(correction, level, self.problem.seen)

        def inverse(damping: float) -> Noisy:
            """The fit, plus what a damped inverse of the blur makes of its residual."""
            basis, ridge = operator.basis, damping / self._roughness
            if response is None or basis is None:
                noisy = (fit + correction).astype(np.float32, copy=False)
                return Noisy(noisy, level, self._by_lag(1.0))
            gains = np.reciprocal(operator.gram_bound(basis) + ridge)
            sharp = fit + basis.filter(correction, gains)
            power = response.power / (response.power + ridge) ** 2
            gain = np.float32(power.mean())  # in the level, which is all that groups go by
            return Noisy(
                sharp.astype(np.float32, copy=False), gain * level, self._by_lag(power / gain)
            )

        pilot = fit.astype(np.float32, copy=False)
        return estimates(known_members(self.problem), names, self.bank, inverse, pilot)

    def _level(self, fit: Array) -> Array:
        """The variance of the noise, on the grid of `fit`."""
        problem, noise, layout = self.problem, self.problem.covariance, self.problem.layout
        level, sigma = np.ones([1] * fit.ndim), noise.sigma or 1.0
        if noise.variance is not None:
            level = noise.variance
            if level[0].size > 1:  # it follows the mean, which the fit tells far better than y
                mean = problem.y + np.float64(sigma) * (self.cost.operator.apply(fit) - self.cost.y)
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

    def _by_lag(self, power: Array | float) -> Array | None:
        """The covariance of the noise after a filter with this power."""
        spectrum = self.problem.covariance.spectrum
        power = power if spectrum is None else power * spectrum
        return scipy.fft.irfftn(power, self.problem.y.shape[1:]) if np.ndim(power) else None
