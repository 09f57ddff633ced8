"""Half-quadratic splitting with a denoiser, as a function of y and λ for SURE to tune."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from suretune.denoisers.base import Ensemble
from suretune.denoisers.catalogue import PLUG_AND_PLAY, holds_groups
from suretune.denoisers.external import External
from suretune.denoisers.image import Image, UserUnits
from suretune.methods.base import Fit, Method
from suretune.problem import Problem
from suretune.solvers.krylov import conjugate_gradients
from suretune.util.arrays import Array

# The denoiser's first and last σ, over the scene's spread; the rounds, their momentum, and the
# steps of each least-squares solve. Set on deblurring and super-resolution of a third of Set12.
FIRST, LAST, ROUNDS, MOMENTUM, STEPS = 0.7, 0.13, 12, 0.6, 8
# Groups of patches need a fair estimate to match on, so they wait for so many rounds.
EARLY_ROUNDS = 2
GUESS = 0.27  # of λ, in σ²


@dataclass(frozen=True)
class PlugAndPlayFit(Method):
    problem: Problem

    def _least_squares(
        self, y: Array, z: Array, weight: float, x: Array, steps: int = STEPS
    ) -> Array:
        operator = self.problem.whitened.operator

        def normal(values: Array) -> Array:
            return operator.adjoint(operator.apply(values)) + weight * values

        return conjugate_gradients(normal, operator.adjoint(y) + weight * z, x, steps, 1e-9)[0]

    def _start(self, y: Array) -> Array:
        operator = self.problem.whitened.operator
        x = operator.rough_inverse(y)
        return x if operator.inverts_well else self._least_squares(y, 0 * x, 0, 0 * x, 5)

    @cached_property
    def _spread(self) -> float:
        x = self._start(self.problem.whitened.y)
        return float(np.sqrt(np.mean([channel.var() for channel in x]))) or 1.0

    @cached_property
    def _ensembles(self) -> list[Ensemble[Image]]:
        """The denoiser of each round."""
        function = getattr(self.problem.penalties[0], "denoiser", None)
        if function is not None:
            return [Ensemble([External("", function)], {"": 1.0})] * ROUNDS
        early, late = (Ensemble(PLUG_AND_PLAY, {each.name: 1.0}) for each in PLUG_AND_PLAY)
        if not holds_groups(self.problem.operator.input_shape):
            late = early
        return [early] * EARLY_ROUNDS + [late] * (ROUNDS - EARLY_ROUNDS)

    def _denoised(self, x: Array, sigma: float, ensemble: Ensemble[Image]) -> Array:
        mean = x.mean(tuple(range(1, x.ndim)), keepdims=True)
        units = UserUnits(mean, sigma, sigma, self.problem.layout.channel_axis, np.float64)
        standardised = (x - mean) / sigma
        return mean + sigma * ensemble.combined(Image(standardised, standardised, units))

    def restored(self, y: Array, lam: float) -> Array:
        """`y` is whitened, and has its channels first."""
        z = before = self._start(y)
        sigmas = self._spread * np.geomspace(FIRST, LAST, ROUNDS)
        for sigma, ensemble in zip(sigmas.tolist(), self._ensembles, strict=True):
            ahead = z + MOMENTUM * (z - before)
            before = z
            x = self._least_squares(y, ahead, lam / sigma**2, ahead)
            z = self._denoised(x, sigma, ensemble)
        return z

    def fit(self, lam: Array) -> Fit:
        return Fit(
            x=self.restored(self.problem.whitened.y, float(lam[0])), lam=lam, iterations=ROUNDS
        )
