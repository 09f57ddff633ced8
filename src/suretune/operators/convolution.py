"""Blur by a point-spread function, under a rule for what lies past the edge."""

from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.operators.base import Operator, Response
from suretune.operators.basis import Basis, Cosine, Fourier
from suretune.operators.circulant import Circulant, folded, symbol
from suretune.operators.mirror import Mirror
from suretune.util import checks
from suretune.util.arrays import Array, Index, Shape

BOUNDARIES = ("unknown", "periodic", "reflect")


class Convolution(Operator):
    """Convolution with `psf`, centred and oriented as in `scipy.ndimage.convolve`.

    Parameters
    ----------
    psf : array
        The point-spread function, with one axis for each in `shape`. It is not normalised.
    shape : tuple of int
        The shape of the blurred image.
    boundary : {"periodic", "reflect", "unknown"}
        The first two are ndimage's "wrap" and "reflect". With "unknown" the input is the larger
        scene whose light reaches the image, and `scene[operator.frame]` is the part in view.

    Examples
    --------
    >>> Convolution([0.25, 0.75], (3,), boundary="unknown").apply([0, 4, 0, 8]).round(6)
    array([1., 3., 2.])
    """

    inverts_well = True

    def __init__(self, psf: ArrayLike, shape: Shape, *, boundary: str = "periodic") -> None:
        self.boundary = checks.choice(boundary, "boundary", BOUNDARIES)
        self.input_shape = self.output_shape = shape = checks.shape(shape)
        self.psf = _checked_psf(psf, shape)

        wraps = boundary == "periodic"
        self._margins = [(0, 0) if wraps else ((k - 1) // 2, k // 2) for k in self.psf.shape]
        pairs = list(zip(shape, self._margins, strict=True))
        scene = tuple(before + length + after for length, (before, after) in pairs)
        window = tuple(slice(before, before + length) for length, (before, _) in pairs)
        grid = (
            shape
            if wraps
            else tuple(scipy.fft.next_fast_len(length, real=True) for length in scene)
        )
        self._blur = Circulant(self.psf, Fourier(scene, grid), window)

        if boundary == "reflect":
            self._mirror: Mirror | None = Mirror(shape, self._margins)
            self.basis = Cosine(shape)
            self.is_diagonal = all(_is_even(self.psf, axis) for axis in range(len(shape)))
            self.frame = tuple(map(slice, shape))
        else:
            self._mirror = None
            self.basis = self._blur.basis
            self.circulant = self._blur
            self.is_diagonal = self._blur.is_diagonal
            self.input_shape = scene
            self.frame = window

    def _apply(self, x: Array) -> Array:
        return self._blur.apply(self._mirror.apply(x) if self._mirror else x)

    def _adjoint(self, y: Array) -> Array:
        scene = self._blur.adjoint(y)
        return self._mirror.adjoint(scene) if self._mirror else scene

    @cached_property
    def squared_norm(self) -> float:
        return float(np.max(self.gram_bound(self.basis)))

    def gram_bound(self, basis: Basis | None) -> Array | float:
        if basis != self.basis:
            return self.squared_norm
        return self._mirrored_gram if self._mirror else self._blur.gram_bound(basis)

    @cached_property
    def _mirrored_gram(self) -> Array:
        """‖Φx‖² summed over the distinct mirror images of the PSF, which cosines diagonalise."""
        power = (
            np.abs(scipy.fft.fftn(folded(self.psf, tuple(2 * n for n in self.input_shape)))) ** 2
        )
        for axis, length in enumerate(self.input_shape):
            frequencies = np.arange(length)
            mirrored = 0 if _is_even(self.psf, axis) else power.take(-frequencies, axis)
            power = power.take(frequencies, axis) + mirrored
        return power

    def point_spread(self) -> Array:
        return self.psf

    def in_view(self, x: Array) -> Array:
        is_cropped = x.shape[-self.psf.ndim :] == self.output_shape
        frame: Index = (..., *self.frame)
        return x if is_cropped else x[frame]

    def response(self) -> Response:
        return self._response

    @cached_property
    def _response(self) -> Response:
        shape = self.output_shape
        power = np.abs(symbol(self.psf, shape)) ** 2
        return Response(Fourier(shape, shape), power)

    def rough_inverse(self, y: Array) -> Array:
        gain = float(self.psf.sum())
        if abs(gain) < 0.1 * np.abs(self.psf).sum():
            return super().rough_inverse(y)
        if self.boundary == "unknown":
            y = np.pad(y, [(0, 0)] * (y.ndim - self.psf.ndim) + self._margins, mode="edge")
        return y / gain


def _is_even(psf: Array, axis: int) -> bool:
    """Whether `psf` is its own mirror image about its centre sample."""
    return psf.shape[axis] % 2 == 1 and np.allclose(psf, np.flip(psf, axis), rtol=1e-6, atol=0)


def _checked_psf(psf: ArrayLike, shape: Shape) -> Array:
    array = checks.real_array(psf, "psf").astype(np.float64)
    if array.ndim != len(shape):
        raise InputError(
            f"psf has shape {array.shape} but the image has shape {shape}; they need the same "
            "number of axes (for colour, name the channel axis)"
        )
    if not array.any():
        raise InputError("psf is zero everywhere; pass the image of a single point")
    return array
