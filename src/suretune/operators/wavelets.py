"""Undecimated wavelet transforms, as banks of circular filters."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from suretune.operators.base import Operator
from suretune.operators.basis import Basis, Fourier
from suretune.util.arrays import Array, Shape

# So short a filter on so many values is quicker than an FFT, and repays loading its kernel.
MOST_TAPS, CASCADE_FROM = 12, 2**15


class Undecimated(Operator):
    """The detail bands of some `scales`, 1 being the finest, stacked on a new first axis.

    `penalties.Wavelet` explains the two kinds of band and their sizes.
    """

    basis: Fourier
    is_diagonal = True

    def __init__(
        self, shape: Shape, family: str, scales: Sequence[int], two_orientations: bool
    ) -> None:
        import pywt

        self.basis = Fourier(shape, shape)
        self._wavelet = pywt.Wavelet(family)
        self._axes = [axis for axis, length in enumerate(shape) if length > 1] or [0]
        bands = self._along_axes if two_orientations else self._separable
        symbols = np.array([band for scale in scales for band in bands(scale)])
        symbols.reshape(len(symbols), -1)[:, 0] = 0  # some families' taps sum only nearly to zero
        self._gram = np.sum(np.abs(symbols) ** 2, axis=0)
        self.input_shape, self.output_shape = shape, (len(symbols), *shape)
        self._scales, high = scales, self._wavelet.dec_hi
        is_short = len(high) <= MOST_TAPS and abs(sum(high)) < 1e-10 and not two_orientations
        self._cascades = is_short and math.prod(shape) >= CASCADE_FROM
        kinds = () if self._cascades else (complex, np.complex64)
        self._symbols = {np.dtype(kind): symbols.astype(kind) for kind in kinds}

    def _filter(self, out: Array, x: Array, part: int, axis: int, step: int) -> Array:
        """An odd `part` is high-pass. A negative `step` gives the adjoint, which adds that."""
        from suretune.kernels.circular import TAPS, filter_rows

        own = self._wavelet.dec_hi if part % 2 else self._wavelet.dec_lo
        taps = np.array(own + [0.0] * (-len(own) % TAPS), x.dtype) / 2
        delays = step * math.prod(self.input_shape[axis + 1 :]) * np.arange(len(taps))
        rows = (a.reshape(-1, math.prod(self.input_shape[axis:])) for a in (out, x))
        filter_rows(*rows, delays, taps, step < 0 and part % 2 == 1)
        return out

    def _analyse(self, x: Array, out: Array) -> None:
        """The algorithme à trous, for one signal."""
        count = 2 ** len(self._axes) - 1
        for scale in range(1, max(self._scales) + 1):
            parts = [x]
            for axis in self._axes:
                targets = [np.empty_like(x) for _ in range(2 * len(parts))]
                if axis == self._axes[-1] and scale in self._scales:
                    targets[1:] = out[count * self._scales.index(scale) :][:count]
                parts = [
                    self._filter(target, parts[n // 2], n, axis, 2 ** (scale - 1))
                    for n, target in enumerate(targets)
                ]
            x = parts[0]

    def _synthesise(self, bands: Array) -> Array:
        count, x = 2 ** len(self._axes) - 1, np.zeros_like(bands[0])
        for scale in range(max(self._scales), 0, -1):
            parts = [x]
            if scale in self._scales:
                parts += list(bands[count * self._scales.index(scale) :][:count])
            for axis in reversed(self._axes):
                targets = [np.empty_like(x) for _ in parts[::2]]
                for n, part in enumerate(parts):
                    self._filter(targets[n // 2], part, n, axis, -(2 ** (scale - 1)))
                parts = targets
            x = parts[0]
        return x

    def _apply(self, x: Array) -> Array:
        if self._cascades:
            signals = np.ascontiguousarray(x).reshape(-1, *self.input_shape)
            out = np.empty((len(signals), *self.output_shape), x.dtype)
            for signal, bands in zip(signals, out, strict=True):
                self._analyse(signal, bands)
            return out.reshape(*x.shape[: -len(self.input_shape)], *self.output_shape)
        spectrum = np.expand_dims(self.basis.forward(x), -len(self.output_shape))
        return self.basis.inverse(spectrum * self._symbols[spectrum.dtype])

    def _adjoint(self, y: Array) -> Array:
        if self._cascades:
            each = map(self._synthesise, np.ascontiguousarray(y).reshape(-1, *self.output_shape))
            return np.array([*each]).reshape(*y.shape[: -len(self.output_shape)], *self.input_shape)
        spectra = self.basis.forward(y)
        spectra *= self._symbols[spectra.dtype].conj()
        return self.basis.inverse(spectra.sum(-len(self.output_shape)))

    @cached_property
    def squared_norm(self) -> float:
        return float(self._gram.max()) or 1.0

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return self._gram if basis == self.basis else self.squared_norm

    def _separable(self, scale: int) -> Iterator[Array]:
        low, high = self._wavelet.dec_lo, self._wavelet.dec_hi
        smooth = self._smoothing(scale) / 2.0 ** (scale * len(self._axes))
        for taps in list(product((low, high), repeat=len(self._axes)))[1:]:
            filters = zip(taps, self._axes, strict=True)
            yield smooth * math.prod(self._symbol(each, axis, scale) for each, axis in filters)

    def _along_axes(self, scale: int) -> Iterator[Array]:
        for axis in self._axes:
            band = self._smoothing(scale) * self._symbol(self._wavelet.dec_hi, axis, scale)
            yield band / (np.abs(self.basis.inverse(band)).max() or 1) / 4**scale

    def _smoothing(self, scale: int) -> Array:
        """The low-passes of all finer scales, along all axes."""
        total = np.ones(np.broadcast(*self.basis.frequencies()).shape, complex)
        for finer, axis in product(range(1, scale), self._axes):
            total *= self._symbol(self._wavelet.dec_lo, axis, finer)
        return total

    def _symbol(self, taps: list[float], axis: int, scale: int) -> Array:
        """The spectrum of `taps` spread 2^(scale − 1) samples apart."""
        delay = np.exp(-1j * 2.0 ** (scale - 1) * self.basis.frequencies()[axis])
        return np.polynomial.polynomial.polyval(delay, taps)
