"""The default estimate: a penalised fit and several filters, blended by the risk estimate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from suretune.arrays import Array, rms
from suretune.filters.bank import Bank, Noisy, colours_of
from suretune.filters.members import DEBLURRERS, DENOISERS, deblurrers, denoisers
from suretune.jet import Jet
from suretune.risk.blend import allowing_for_sigma, best_shares, blended
from suretune.risk.sure import Assessment, Sure
from suretune.solvers.problem import Problem
from suretune.tasks.door import Request
from suretune.tasks.observation import Observation
from suretune.threads import parallel_map

# Fewer values than this cannot tell the estimates apart.
FEWEST_VALUES = 400
# The filters work in float32, which loses the probes' nudges past this many σ.
WIDEST_RANGE = 1e5
# No place is taken to have less than this fraction of the mean variance.
LEAST_LEVEL = 1e-3


def member_names(request: Request) -> list[str]:
    return [request.names[0], *(DENOISERS if request.data.operator.is_identity else DEBLURRERS)]


@dataclass(frozen=True)
class Blend:
    """With `shares`, by name, they are used as they are."""

    sigma_estimated: bool
    shares: Mapping[str, float] | None = None

    def improve(
        self, request: Request, sure: Sure, point: Assessment
    ) -> tuple[Assessment, dict[str, float]]:
        """The blend in place of the penalised fit `point`, and its shares."""
        formula, names = sure.formula, member_names(request)
        y = formula.problem.y
        small = y[0].size < FEWEST_VALUES and self.shares is None
        if small or formula.weighting.name == "gcv" or not can_blend(y):
            return point, {names[0]: 1.0}
        fits = sure.estimates(point.lam)
        members = Members(request.data, formula.problem, fits[0])
        jets = parallel_map(members.jet, list(zip([y, *formula.nudged()], fits, strict=True)))
        if self.shares is None:
            shares = best_shares(formula, jets)
        else:
            shares = np.array([self.shares.get(name, 0.0) for name in names])
        x, reading = blended(formula, jets, shares, fitted=self.shares is None)
        if self.sigma_estimated and request.data.operator.is_identity:
            reading = allowing_for_sigma(reading, formula.weighting.traces[0])
        risk, error, dof = reading.risk, reading.risk_error, reading.dof
        point = replace(point, estimate=x, risk=risk, risk_error=error, dof=dof)
        return point, dict(zip(names, shares.tolist(), strict=True))


class Traits(NamedTuple):
    """What the filters take from a whole picture, which all its tiles must share."""

    colours: Array
    roughness: float

    def in_units_of(self, scale: float) -> "Traits":
        return Traits(self.colours / scale**2, self.roughness / scale**2)


def _roughness_of(fit: Array) -> float:
    """The mean squared slope, which says how much detail an inverse may expect."""
    axes = [axis for axis in range(1, fit.ndim) if fit.shape[axis] > 1]
    return sum(rms(np.diff(fit, axis=axis)) ** 2 for axis in axes)


def can_blend(y: Array) -> bool:
    return bool(y[0].size > 1 and np.ptp(y) <= WIDEST_RANGE)


class Members:
    """The estimates as functions of y, which is whitened, centred and in units of σ."""

    def __init__(
        self, data: Observation, problem: Problem, fit: Array, traits: Traits | None = None
    ) -> None:
        self.data, self.problem, self.fit = data, problem, fit
        self.count = 1 + len(DENOISERS if data.operator.is_identity else DEBLURRERS)
        self._colours = traits.colours if traits else None
        roughness = _roughness_of(fit) if traits is None else traits.roughness
        self._roughness = max(roughness, 1e-3 / data.operator.squared_norm)

    @property
    def traits(self) -> Traits:
        return Traits(colours_of(self.fit, self._level(self.fit)), _roughness_of(self.fit))

    @cached_property
    def bank(self) -> Bank:
        return Bank(self.fit, self._level(self.fit), self._colours)

    def blend(self, y: Array, shares: Array) -> Array:
        """For the fit's own y, with no more than one estimate in memory at a time."""
        total = float(shares[0]) * self.fit
        for share, estimate in zip(shares[1:].tolist(), self._estimates(y, self.fit), strict=True):
            total += share * estimate
        return total

    def jet(self, given: tuple[Array, Array]) -> Jet:
        """For y and its penalised fit: that fit, then each other estimate less the fit."""
        y, fit = given
        lanes = np.empty((self.count, *fit.shape), fit.dtype)
        lanes[0] = fit
        for lane, estimate in zip(lanes[1:], self._estimates(y, fit), strict=True):
            np.subtract(estimate, fit, out=lane)
        return lanes

    def _estimates(self, y: Array, fit: Array) -> Iterator[Array]:
        operator, level = self.data.operator, self._level(fit)
        residual = self.data.noise.restore.apply(y - self.problem.operator.apply(fit))
        pilot = fit.astype(np.float32, copy=False)
        if (response := operator.response()) is None:
            noisy = (fit + residual).astype(np.float32, copy=False)
            return denoisers(self.bank, Noisy(noisy, level, self._covariance(1.0)), pilot)
        correction = operator.adjoint(residual)

        def inverse(damping: float) -> Noisy:
            """The fit, plus what a damped inverse of the blur makes of its residual."""
            basis, ridge = operator.basis, damping / self._roughness
            assert basis is not None
            sharp = fit + basis.filter(
                correction, np.reciprocal(operator.gram_bound(basis) + ridge)
            )
            covariance = self._covariance(response.power / (response.power + ridge) ** 2)
            return Noisy(sharp.astype(np.float32, copy=False), level, covariance)

        return deblurrers(self.bank, inverse, pilot)

    def _level(self, fit: Array) -> Array:
        """The variance of the noise, on the grid of `fit`."""
        data, grain = self.data, self.data.noise.grain
        level = np.ones([1] * fit.ndim)
        if grain is not None:
            level = grain.variance
            if grain.photon is not None:  # it is far less noisy at the fit than at y
                problem = self.problem
                level = level + grain.photon * (problem.operator.apply(fit) - problem.y)
        elif data.noise.deviations is not None and data.noise.sigma:
            level = (data.noise.deviations / data.noise.sigma) ** 2
        if data.seen is not None:
            level = np.where(data.seen, level, 0)
        if level[0].size > 1:
            extra = np.subtract(fit.shape, data.y.shape)
            level = np.pad(level, np.c_[extra // 2, extra - extra // 2], "edge")
        return np.maximum(level, LEAST_LEVEL).astype(np.float32)

    def _covariance(self, power: Array | float) -> Array | None:
        """By lag, of the noise after a filter with this power."""
        grain = self.data.noise.grain
        power = power if grain is None or grain.spectrum is None else power * grain.spectrum
        return scipy.fft.irfftn(power, self.data.y.shape[1:]) if np.ndim(power) else None
