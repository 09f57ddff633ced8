"""A circular convolution seen through a window: the engine of every boundary rule."""

import numpy as np
import scipy

from suretune.operators.base import Operator
from suretune.operators.basis import Basis, Fourier
from suretune.operators.filter import Filter
from suretune.util.arrays import Array, Index, Shape


class Circulant(Operator):
    """Convolve with `psf` around the grid of `basis`, and keep `window`."""

    basis: Fourier

    def __init__(self, psf: Array, basis: Fourier, window: tuple[slice, ...]) -> None:
        self.basis = basis
        self.window: Index = (..., *window)
        self._scene: Index = (..., *map(slice, basis.shape))
        self.symbol = symbol(psf, basis.grid)
        self._there, self._power = Filter(basis, self.symbol), np.abs(self.symbol) ** 2
        self._back = Filter(Fourier(basis.grid, basis.grid), self.symbol.conj())
        self.input_shape = basis.shape
        self.output_shape = tuple(part.stop - part.start for part in window)
        self.is_diagonal = self.output_shape == basis.grid

    def _apply(self, x: Array) -> Array:
        return self._there.apply(x)[self.window]

    def _adjoint(self, y: Array) -> Array:
        padded = np.zeros((*y.shape[: -len(self.input_shape)], *self.basis.grid), y.dtype)
        padded[self.window] = y
        return self._back.apply(padded)[self._scene]

    @property
    def squared_norm(self) -> float:
        return float(self._power.max())

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return self._power if basis == self.basis else self.squared_norm


def folded(psf: Array, grid: Shape) -> Array:
    """`psf` wrapped around `grid`, with its centre, entry `length // 2`, at the origin."""
    places = [(np.arange(k) - k // 2) % n for k, n in zip(psf.shape, grid, strict=True)]
    kernel = np.zeros(grid, np.result_type(psf, np.float32))
    np.add.at(kernel, np.ix_(*places), psf)
    return kernel


def symbol(psf: Array, grid: Shape) -> Array:
    """The real FFT of `psf` on `grid`."""
    return scipy.fft.rfftn(folded(psf, grid))
