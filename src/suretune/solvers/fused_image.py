"""TV deblurring of a float32 image, with the transforms fused into the step."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from suretune.jet import Jet, extrapolate
from suretune.kernels import deblurring, fourier, tv
from suretune.kernels.layout import Layout
from suretune.kernels.simd import WIDTH
from suretune.kernels.spectra import plan_for
from suretune.operators.circulant import Circulant
from suretune.penalties import TV
from suretune.solvers.base import Run
from suretune.solvers.cost import Cost
from suretune.solvers.fused_denoising import dual_settings
from suretune.solvers.steps import Schedule
from suretune.util.arrays import Array
from suretune.util.threads import parallel_map


class FusedImageRun(Run):
    """`FusedDeblurringRun`, with two real planes as the parts of each complex image: a value and
    its tangent, or else two channels."""

    def __init__(
        self, cost: Cost, y: Jet, schedule: Schedule, penalty: TV, blur: Circulant
    ) -> None:
        self.cost = cost
        self.schedule = schedule
        self.blur = blur
        self.plan = plan = plan_for(blur.basis.grid)
        self.layout = layout = Layout(plan.padded)
        channels, shape = y.shape[1], blur.input_shape
        self.stencil = layout.stencil(shape, channels, penalty.isotropic, penalty.scales(shape))
        self.leading = y.shape[:2]
        planes = len(y) * channels
        pairs = (planes + 1) // 2
        room = layout.zeros(2 * pairs + 2 * planes, np.float32)
        # x̄ and then ∇*p, and p. An odd plane is paired with zeros.
        self.rows = room[: 2 * pairs]
        self.dual = room[2 * pairs :]
        self.planes = layout.entries(self.rows).reshape(-1, *plan.padded)
        self.images = self.planes[:planes].reshape(*self.leading, *plan.padded)
        self.pairs = [(index, pairs + index, layout.start) for index in range(pairs)]
        self.lines = [plan.lines() for _ in range(pairs)]
        self.symbol = plan.gains(blur.symbol)
        self.x, self.ahead, self.sharp, self.blurred, *stacks = plan.zeros(7, pairs)
        self.misfit, self.y, self.weights = (
            stack.reshape(pairs, -1, *self.lines[0].shape) for stack in stacks
        )

        self._observe(y)
        self._take(self.x, cost.operator.rough_inverse(y))
        self.ahead[...] = self.x

    def _observe(self, y: Jet) -> None:
        """With weights w, the misfit is w·(wΦx − y)."""
        weights = self.cost.operator.circulant_weights
        self._lay_out(self.weights, 1 if weights is None else weights**2)
        self._lay_out(self.y, y if weights is None else weights * y)

    def _lay_out(self, stacks: Array, values: Array | float) -> None:
        """In the observed window, with zeros around it."""
        self.planes[...] = 0
        self.images[self.blur.window] = values
        for stack, pair in zip(stacks, self.pairs, strict=True):
            for batch, lines in enumerate(stack):
                fourier.exchange_planes(lines, self.rows, pair, batch, True)

    def advance(self, lam: Jet, age: int, count: int) -> None:
        plan = self.plan
        steps = self.schedule(self.cost, lam[0], age)
        primal_rate = plan.real_gains(steps.primal_rate / plan.size)
        rate = steps.data_rate
        share = 1.0 if rate is None else steps.relaxation * rate / (1 + rate)
        rates = dual_settings(self.cost, lam, steps, self.layout)
        span = (self.layout.start, self.layout.stop)
        used = self.rows[: len(self.dual) // 2]

        def primal_step(pair: int, moves: bool, sends: bool) -> None:
            """From ∇*p in the rows, if it `moves`; and to x̄ there, if it `sends`."""
            sharp = self.sharp[pair]
            blurred = self.blurred[pair]
            work = (self.lines[pair], plan.across)
            if moves:
                fourier.rows_forward(sharp, self.rows, self.pairs[pair], *work)
            state = (self.x[pair], self.ahead[pair], sharp, blurred)
            settings = (self.symbol, primal_rate, steps.relaxation, plan.down)
            deblurring.primal_step(state, *settings, (moves, sends, rate is None))
            if sends:
                data = (self.misfit[pair], self.y[pair], self.weights[pair])
                deblurring.track(blurred, *data, share, *work)
                fourier.rows_backward(sharp, self.rows, self.pairs[pair], *work)

        pairs = range(len(self.pairs))
        parallel_map(partial(primal_step, moves=False, sends=True), pairs)
        for left in reversed(range(count)):
            tv.dual_step(self.dual, self.rows, self.stencil, *rates, *span)
            self.rows[len(used) :] = 0
            tv.adjoint(used, self.dual, self.stencil, *span)
            parallel_map(partial(primal_step, moves=True, sends=left > 0), pairs)

    def _along_rows(self, transform: fourier.RowTransform, spectra: Array) -> None:
        for spectrum, pair, lines in zip(spectra, self.pairs, self.lines, strict=True):
            transform(spectrum, self.rows, pair, lines, self.plan.across)

    def _take(self, spectra: Array, x: Jet) -> None:
        self.planes[...] = 0
        self.images[..., : x.shape[-2], : x.shape[-1]] = x / np.float32(self.plan.size)
        self._along_rows(fourier.rows_forward, spectra)
        for spectrum in spectra:
            fourier.columns(spectrum, self.plan.down, True, spectrum[:0], False)

    def _shown(self, spectra: Array) -> Jet:
        """The jet on the whole grid, as a view that the next call changes."""
        self.sharp[...] = spectra
        for spectrum in self.sharp:
            fourier.columns(spectrum, self.plan.down, False, spectrum[:0], True)
        self._along_rows(fourier.rows_backward, self.sharp)
        return self.images[..., : self.plan.grid[0], : self.plan.grid[1]]

    def estimate(self) -> Jet:
        return self._shown(self.x)[:, :, *map(slice, self.blur.input_shape)]

    def subgradients(self) -> Sequence[Array]:
        layout, leading = self.layout, self.leading
        return [layout.slopes(layout.entries(self.dual), leading, self.blur.input_shape)]

    def state(self) -> Sequence[Jet]:
        """Without the spectra, in which the components are mixed."""
        components = self.leading[0]
        parts = self.misfit.reshape(-1, components, WIDTH).swapaxes(0, 1)
        return [parts, self.dual.reshape(components, -1)]

    def extrapolate(self, step: Array) -> None:
        super().extrapolate(step)
        for spectra in (self.x, self.ahead):
            extrapolate(x := self._shown(spectra), step)
            self._take(spectra, x.copy())
