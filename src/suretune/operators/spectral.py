"""Observing some of a signal's frequencies."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from suretune.operators.base import Operator
from suretune.operators.basis import Basis, Fourier
from suretune.operators.sampling import Mask
from suretune.util import checks
from suretune.util.arrays import Array, Shape


class PartialDCT(Operator):
    """Compressed sensing: shuffle the entries, take their orthonormal DCT, and keep some at random.

    The mean is always kept, since most penalties cannot tell it. ΦΦ* = Id.

    >>> PartialDCT((2, 2), 1).apply([[1, 2], [3, 4]]).round(6)
    array([5.])
    """

    samples = True

    def __init__(self, shape: Shape, n_measurements: int, seed: int = 0) -> None:
        self.input_shape = checks.shape(shape)
        size = math.prod(self.input_shape)
        self.output_shape = (checks.whole(n_measurements, "n_measurements", 1, size),)
        random = np.random.default_rng(checks.whole(seed, "seed", 0))
        self._shuffle = random.permutation(size)
        self._unshuffle = np.argsort(self._shuffle)
        self._keep = Mask(np.r_[True, random.permutation(size - 1) < n_measurements - 1])

    def _apply(self, x: Array) -> Array:
        flat = x.reshape(*x.shape[: -len(self.input_shape)], -1)
        return self._keep.apply(scipy.fft.dct(flat.take(self._shuffle, -1), norm="ortho"))

    def _adjoint(self, y: Array) -> Array:
        flat = scipy.fft.idct(self._keep.adjoint(y), norm="ortho").take(self._unshuffle, -1)
        return flat.reshape(*y.shape[:-1], *self.input_shape)

    @property
    def squared_norm(self) -> float:
        return 1.0


class PartialFourier(Operator):
    """Complex samples of a real signal's spectrum: Φx = `fftn(x, norm="ortho")[observed]`.

    `observed` has the signal's shape, with frequency zero first; `np.fft.ifftshift` converts a
    centred mask. `sigma` is the standard deviation of the real and of the imaginary part.

    >>> PartialFourier([True, True, False, False]).apply([1, 2, 3, 4])
    array([ 5.-0.j, -1.+1.j])
    """

    basis: Fourier
    is_complex = True
    is_diagonal = True
    inverts_well = True

    def __init__(self, observed: ArrayLike) -> None:
        self._keep = Mask(observed)
        self.input_shape, self.output_shape = self._keep.input_shape, self._keep.output_shape
        self.basis = Fourier(self.input_shape, self.input_shape)
        # Of a real signal, a frequency and its negative each tell half.
        seen = self._keep.observed.astype(np.float64)
        mirrored = np.roll(np.flip(seen), 1, self.basis.axes)
        self._gram = ((seen + mirrored) / 2)[..., : self.input_shape[-1] // 2 + 1]

    def _apply(self, x: Array) -> Array:
        return self._keep._apply(scipy.fft.fftn(x, axes=self.basis.axes, norm="ortho"))

    def _adjoint(self, y: Array) -> Array:
        return scipy.fft.ifftn(
            self._keep._adjoint(y), axes=self.basis.axes, norm="ortho"
        ).real.copy()

    @property
    def squared_norm(self) -> float:
        return float(self._gram.max())

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return self._gram if basis == self.basis else self.squared_norm

    def rough_inverse(self, y: Array) -> Array:
        return self.basis.filter(self.adjoint(y), 1 / np.maximum(self._gram, 0.5))
