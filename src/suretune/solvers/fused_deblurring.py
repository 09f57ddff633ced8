"""TV deblurring with the compiled dual step and as few FFTs as the boundary allows."""

from collections.abc import Sequence

import numpy as np
import scipy

from suretune.jet import Jet
from suretune.kernels import tv
from suretune.kernels.layout import Layout
from suretune.operators.circulant import Circulant
from suretune.penalties import TV
from suretune.solvers.base import Run
from suretune.solvers.cost import Cost
from suretune.solvers.fused_denoising import dual_settings
from suretune.solvers.steps import Schedule, Steps
from suretune.util.arrays import Array


class FusedDeblurringRun(Run):
    """`PrimalDualRun` for a circulant Φ, one TV term and a metric in Φ's Fourier basis.

    x stays in the Fourier domain. An iteration takes two transforms where the generic one
    takes six, and two more if part of the grid is unobserved.
    """

    def __init__(
        self,
        cost: Cost,
        y: Jet,
        schedule: Schedule,
        penalty: TV,
        threads: int,
        blur: Circulant,
    ) -> None:
        self.cost, self.y, self.schedule = cost, y, schedule
        self.blur, self.threads = blur, threads
        self.x = blur.basis.forward(cost.operator.rough_inverse(y))
        self.ahead = self.x.copy()
        self.symbol = blur.symbol.astype(self.x.dtype)
        self.symbol_conjugate = self.symbol.conj()
        self.y_spectrum = blur.basis.forward(y) if blur.is_diagonal else None

        shape = blur.input_shape
        self.layout = layout = Layout(blur.basis.grid)
        self.stencil = layout.stencil(shape, y.shape[1], penalty.isotropic, penalty.scales(shape))
        self.rows = layout.zeros(len(y) * y.shape[1], y.dtype)  # holds x̄, and then ∇*p
        self.image = layout.entries(self.rows).reshape(*y.shape[:2], *layout.grid)
        self.dual = layout.zeros(len(self.rows) * len(layout.strides), y.dtype)
        self.misfit = np.zeros_like(self.image)

    def advance(self, lam: Jet, age: int, count: int) -> None:
        steps = self.schedule(self.cost, lam[0], age)
        primal_rate = np.asarray(steps.primal_rate, self.y.dtype)
        rates = dual_settings(self.cost, lam, steps, self.layout)
        span = (self.layout.start, self.layout.stop)
        with scipy.fft.set_workers(self.threads):
            for _ in range(count):
                descent = self._misfit_spectrum(steps)
                descent *= self.symbol_conjugate
                self.image[...] = self._on_grid(self.ahead)
                tv.dual_step(self.dual, self.rows, self.stencil, *rates, *span)
                tv.adjoint(self.rows, self.dual, self.stencil, *span)
                descent += self.blur.basis.forward(self.image)
                descent *= primal_rate
                np.subtract(self.x, descent, out=self.ahead)
                self.ahead -= descent
                descent *= steps.relaxation
                self.x -= descent

    def _misfit_spectrum(self, steps: Steps) -> Array:
        if self.y_spectrum is not None:
            return self.x * self.symbol - self.y_spectrum
        window = self.blur.window
        target = self._on_grid(self.ahead * self.symbol)[window]
        target -= self.y
        steps.track(self.misfit[window], target)
        return self.blur.basis.forward(self.misfit)

    def _on_grid(self, spectrum: Array) -> Array:
        """The inverse transform. It spoils `spectrum`, which saves an allocation of its size."""
        if leading := self.blur.basis.axes[:-1]:
            spectrum = scipy.fft.ifftn(spectrum, axes=leading, overwrite_x=True)
        return scipy.fft.irfft(spectrum, self.layout.grid[-1])

    def estimate(self) -> Jet:
        return self.blur.basis.inverse(self.x)

    def subgradients(self) -> Sequence[Array]:
        layout = self.layout
        return [layout.slopes(layout.entries(self.dual), self.y.shape[:2], self.blur.input_shape)]

    def state(self) -> Sequence[Jet]:
        return [self.x, self.ahead, self.misfit, self.dual.reshape(len(self.y), -1)]
