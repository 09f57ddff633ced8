"""A circular convolution seen through a window: the engine of every boundary rule."""

import numpy as np
from scipy import fft

from suretune.arrays import Array, Index, Shape
from suretune.operators.base import Operator
from suretune.operators.basis import Basis, Fourier


class Circulant(Operator):
    """Convolve with `psf` around the grid of `basis`, and keep `window`."""

    basis: Fourier

    def __init__(self, psf: Array, basis: Fourier, window: tuple[slice, ...]) -> None:
        self.basis = basis
        self.window: Index = (..., *window)
        self.symbol = symbol(psf, basis.grid)
        self.input_shape = basis.shape
        self.output_shape = tuple(part.stop - part.start for part in window)
        self.is_diagonal = self.output_shape == basis.grid

    def _apply(self, x: Array) -> Array:
        return self.basis.filter(x, self.symbol)[self.window]

    def _adjoint(self, y: Array) -> Array:
        padded = np.zeros((*y.shape[: -len(self.input_shape)], *self.basis.grid), y.dtype)
        padded[self.window] = y
        return self.basis.filter(padded, self.symbol.conj())

    @property
    def squared_norm(self) -> float:
        return float(np.abs(self.symbol).max() ** 2)

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return np.abs(self.symbol) ** 2 if basis == self.basis else self.squared_norm


def folded(psf: Array, grid: Shape) -> Array:
    """`psf` wrapped around `grid`, with its centre, entry `length // 2`, at the origin."""
    places = [(np.arange(k) - k // 2) % n for k, n in zip(psf.shape, grid, strict=True)]
    kernel = np.zeros(grid)
    np.add.at(kernel, np.ix_(*places), psf)
    return kernel


def symbol(psf: Array, grid: Shape) -> Array:
    """The real FFT of `psf` on `grid`."""
    return fft.rfftn(folded(psf, grid))
