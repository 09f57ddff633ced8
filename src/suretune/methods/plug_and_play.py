"""Half-quadratic splitting with a denoiser, as a function of y and λ for SURE to tune."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from suretune.denoisers.bank import Bank, Noisy, long_axes
from suretune.errors import InputError
from suretune.methods.base import Fit, Method
from suretune.methods.function import output_of
from suretune.problem import Problem
from suretune.solvers.krylov import conjugate_gradients
from suretune.util.arrays import Array
from suretune.util.layout import user_view
from suretune.util.tensors import on_arrays

# The denoiser's first and last σ, over the scene's spread; the rounds, their momentum, and the
# steps of each least-squares solve. Set on deblurring and super-resolution of a third of Set12.
FIRST, LAST, ROUNDS, MOMENTUM, STEPS = 0.7, 0.13, 12, 0.6, 8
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

    def _denoised(self, x: Array, sigma: float, is_late: bool) -> Array:
        if (own := getattr(self.problem.penalties[0], "denoiser", None)) is not None:
            axis = self.problem.layout.channel_axis
            found = output_of(
                on_arrays(own), "denoiser", user_view(x, axis).copy(), (sigma,), {}, x.shape, axis
            )
            if not np.isfinite(found).all():
                raise InputError(f"denoiser returned NaN or infinity at sigma = {sigma:.3g}")
            return found
        mean = x.mean(tuple(range(1, x.ndim)), keepdims=True)
        noisy = Noisy(((x - mean) / sigma).astype(np.float32), np.ones([1] * x.ndim, np.float32))
        bank = Bank(noisy.y, noisy.level)
        clean = bank.shrink("medium", noisy, 2.4)
        if is_late and long_axes(x.shape[1:]) in (2, 3) and max(x.shape[1:]) >= 16:
            clean = bank.regress(noisy, clean, 1)
        return mean + sigma * clean

    def restored(self, y: Array, lam: float) -> Array:
        """`y` is whitened, and has its channels first."""
        z = before = self._start(y)
        for number, sigma in enumerate(self._spread * np.geomspace(FIRST, LAST, ROUNDS)):
            ahead, before = z + MOMENTUM * (z - before), z
            x = self._least_squares(y, ahead, lam / sigma**2, ahead)
            z = self._denoised(x, float(sigma), is_late=number >= 2)
        return z

    def fit(self, lam: Array) -> Fit:
        return Fit(
            x=self.restored(self.problem.whitened.y, float(lam[0])), lam=lam, iterations=ROUNDS
        )
