"""TV deblurring of a float32 image, with the transforms fused into the step."""

from collections.abc import Sequence

import numpy as np

from suretune.jet import Jet, extrapolate
from suretune.kernels import deblurring, fourier, tv
from suretune.kernels.layout import Layout, aligned_zeros
from suretune.kernels.simd import WIDTH
from suretune.kernels.spectra import plan_for
from suretune.operators.circulant import Circulant
from suretune.penalties import TV
from suretune.solvers.base import Run
from suretune.solvers.cost import Cost
from suretune.solvers.fused_denoising import dual_settings
from suretune.solvers.steps import Schedule
from suretune.util.arrays import Array


class FusedImageRun(Run):
    """`FusedDeblurringRun`, with the two components as the parts of one complex image."""

    def __init__(
        self, cost: Cost, y: Jet, schedule: Schedule, penalty: TV, blur: Circulant
    ) -> None:
        self.cost, self.schedule, self.blur, self.components = cost, schedule, blur, len(y)
        self.plan = plan = plan_for(blur.basis.grid)
        self.layout = layout = Layout(plan.padded)
        channels, shape = y.shape[1], blur.input_shape
        self.stencil = layout.stencil(shape, channels, penalty.isotropic, penalty.scales(shape))
        room = layout.zeros(6 * channels, np.float32)
        # x̄ and then ∇*p, and p. With one component, the second only takes the imaginary parts.
        self.rows, self.dual = room[: 2 * channels], room[2 * channels :][: 2 * channels * len(y)]
        self.images = layout.entries(self.rows).reshape(2, channels, *plan.padded)
        self.pairs = [(index, channels + index, layout.start) for index in range(channels)]
        self.lines, self.symbol = plan.lines(), plan.gains(blur.symbol)
        self.x, self.ahead, self.sharp, self.blurred, *stacks = plan.zeros(6, channels)
        self.misfit, self.y = (a.reshape(channels, -1, *self.lines.shape) for a in stacks)

        self._observe(y)
        self._take(self.x, cost.operator.rough_inverse(y))
        self.ahead[...] = self.x

    def _observe(self, y: Jet) -> None:
        self.images[...] = 0
        self.images[: len(y)][self.blur.window] = y
        for stack, pair in zip(self.y, self.pairs, strict=True):
            for batch, lines in enumerate(stack):
                fourier.exchange_planes(lines, self.rows, pair, batch, True)

    def advance(self, lam: Jet, age: int, count: int) -> None:
        plan, steps = self.plan, self.schedule(self.cost, lam[0], age)
        primal_rate, exact = plan.real_gains(steps.primal_rate / plan.size), steps.data_rate is None
        _, down, across = self.blur.window
        shares = aligned_zeros(plan.padded[0] // WIDTH, WIDTH, np.float32)
        rate = steps.data_rate
        shares.ravel()[down] = 1 if rate is None else steps.relaxation * rate / (1 + rate)
        window = (across.start, across.stop)
        rates = dual_settings(self.cost, lam, steps, self.layout)
        span, used = (self.layout.start, self.layout.stop), self.rows[: len(self.dual) // 2]

        def primal_step(moves: bool, sends: bool) -> None:
            for state in zip(self.x, self.ahead, self.sharp, self.blurred, strict=True):
                settings = (self.symbol, primal_rate, steps.relaxation, plan.down)
                deblurring.primal_step(state, *settings, (moves, sends, exact))

        primal_step(False, True)
        for left in reversed(range(count)):
            for parts in zip(self.blurred, self.misfit, self.y, strict=True):
                deblurring.track(*parts, shares, window, self.lines, plan.across)
            self._along_rows(fourier.rows_backward, self.sharp)
            tv.dual_step(self.dual, self.rows, self.stencil, *rates, *span)
            self.rows[len(used) :] = 0
            tv.adjoint(used, self.dual, self.stencil, *span)
            self._along_rows(fourier.rows_forward, self.sharp)
            primal_step(True, left > 0)

    def _along_rows(self, transform: fourier.RowTransform, spectra: Array) -> None:
        for spectrum, pair in zip(spectra, self.pairs, strict=True):
            transform(spectrum, self.rows, pair, self.lines, self.plan.across)

    def _take(self, spectra: Array, x: Jet) -> None:
        self.images[...] = 0
        self.images[: len(x), :, : x.shape[-2], : x.shape[-1]] = x / np.float32(self.plan.size)
        self._along_rows(fourier.rows_forward, spectra)
        for spectrum in spectra:
            fourier.columns(spectrum, self.plan.down, True, spectrum[:0], False)

    def _shown(self, spectra: Array) -> Jet:
        """Both components on the whole grid, as a view that the next call changes."""
        self.sharp[...] = spectra
        for spectrum in self.sharp:
            fourier.columns(spectrum, self.plan.down, False, spectrum[:0], True)
        self._along_rows(fourier.rows_backward, self.sharp)
        return self.images[..., : self.plan.grid[0], : self.plan.grid[1]]

    def estimate(self) -> Jet:
        return self._shown(self.x)[: self.components, :, *map(slice, self.blur.input_shape)]

    def subgradients(self) -> Sequence[Array]:
        layout, leading = self.layout, (self.components, len(self.pairs))
        return [layout.slopes(layout.entries(self.dual), leading, self.blur.input_shape)]

    def state(self) -> Sequence[Jet]:
        """Without the spectra, in which the components are mixed."""
        parts = self.misfit.reshape(-1, 2, WIDTH).swapaxes(0, 1)[: self.components]
        return [parts, self.dual.reshape(self.components, -1)]

    def extrapolate(self, step: Array) -> None:
        super().extrapolate(step)
        for spectra in (self.x, self.ahead):
            extrapolate(x := self._shown(spectra), step)
            self._take(spectra, x.copy())
