"""The default estimate: a penalised fit and several filters, blended by the risk estimate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from suretune.arrays import Array, rms
from suretune.filters.bank import Bank, Noisy
from suretune.filters.members import DEBLURRERS, DENOISERS, deblurrers, denoisers
from suretune.jet import Jet
from suretune.risk.blend import allowing_for_sigma, best_shares, blended
from suretune.risk.formula import Formula
from suretune.risk.sure import Assessment, Sure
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
        if small or y[0].size == 1 or formula.weighting.name == "gcv" or np.ptp(y) > WIDEST_RANGE:
            return point, {names[0]: 1.0}
        fits = sure.estimates(point.lam)
        members = _Members(request.data, formula, fits[0], len(names))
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


class _Members:
    """The estimates as functions of y, which is whitened, centred and in units of σ."""

    def __init__(self, data: Observation, formula: Formula, fit: Array, count: int) -> None:
        self.data, self.formula, self.fit, self.count = data, formula, fit, count
        self.bank = Bank(fit, self._level(fit))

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
        residual = self.data.noise.restore.apply(y - self.formula.problem.operator.apply(fit))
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
                problem = self.formula.problem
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

    @cached_property
    def _roughness(self) -> float:
        """The fit's mean squared slope, which says how much detail an inverse may expect."""
        axes = [axis for axis in range(1, self.fit.ndim) if self.fit.shape[axis] > 1]
        slopes = sum(rms(np.diff(self.fit, axis=axis)) ** 2 for axis in axes)
        return max(slopes, 1e-3 / self.data.operator.squared_norm)
