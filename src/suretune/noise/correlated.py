"""Stationary noise, and its spectrum: from a kernel, as given, or as an image shows it."""

from dataclasses import replace

import numpy as np
import scipy

from suretune.denoisers.correlation import dct_powers
from suretune.errors import InputError
from suretune.noise.blocks import FINENESS, ORDER, SIDE, Blocks, floor_level, planes_of
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.gaussian import Gaussian
from suretune.noise.model import SHOWN, SUGGESTED, Proposal
from suretune.operators.basis import Fourier
from suretune.operators.circulant import symbol
from suretune.util import checks
from suretune.util.arrays import Array, Shape

# An estimated spectrum comes from 8 × 8 blocks, so its kernel reaches no further than this.
REACH = 8
# What a spectrum gains by chance, as a deviance per value.
MARGIN = 0.003

TEXTURED = (
    "no part of y is flat enough to show its correlated noise, so texture may have been removed "
    "with it; pass the noise's kernel and sigma"
)


class Correlated(Gaussian):
    """Stationary Gaussian noise. Once fitted it has a `spectrum` for its own image, and a
    `kernel` for those of other shapes unless the spectrum was given."""

    def __post_init__(self) -> None:
        pass

    @property
    def is_stationary(self) -> bool:
        return True

    def power(self, grid: Shape) -> Array:
        if self.kernel is not None and np.asarray(self.spectrum).shape != grid:
            name = "kernel"
            kernel = checks.real_array(self.kernel, "kernel").astype(np.float64)
            if kernel.ndim != len(grid):
                raise InputError(
                    f"kernel has {kernel.ndim} axes, but a channel of y has {len(grid)}"
                )
            power = np.abs(symbol(kernel, grid)) ** 2
        else:
            name = "spectrum"
            power = checks.real_array(self.spectrum, "spectrum").astype(np.float64)
            if power.shape != grid or power.min() < 0:
                raise InputError(
                    f"spectrum must hold a power of zero or more for each entry of np.fft.fftn of "
                    f"a channel, shape {grid}; it has shape {power.shape} and least {power.min():g}"
                )
            mirrored = np.roll(np.flip(power), 1, tuple(range(power.ndim)))
            power = (power + mirrored)[..., : grid[-1] // 2 + 1]
        if not power.any():
            raise InputError(f"{name} is zero everywhere, so it describes no noise")
        return _of_unit_variance(power, grid)

    def fit(self, data: Diagnostics) -> Gaussian:
        grid = data.y.shape[1:]
        kernel = self.kernel
        levels = None
        if kernel is None and self.spectrum is None:
            data.required_blocks("pass its kernel and sigma")
            power, levels = estimated_spectrum(data)
            kernel = kernel_of(power, grid)
        else:
            power = self.power(grid)
        if self.sigma is not None:
            given = data.layout.inward(self.deviation(data.y))
            given = given.reshape(len(given), -1)
            is_map = np.ptp(given, axis=1).any()
            sigma = self.sigma if is_map else data.layout.by_channel(given[:, 0])
        elif levels is None:
            blocks = data.required_blocks("pass sigma")
            sigma = data.layout.by_channel(np.array([level_under(power, grid, b) for b in blocks]))
        else:
            sigma = data.layout.by_channel(levels)
        return Correlated(
            sigma,
            kernel=kernel,
            spectrum=whole_spectrum(power, grid),
            estimated=self.estimated or self.sigma is None,
        )

    def propose(self, data: Diagnostics) -> list[Proposal]:
        """Only for images: a series cannot tell the spectrum of its noise from its signal's."""
        if not data.judged:
            return []
        if data.psf is None:
            return [Proposal(self, MARGIN + (SUGGESTED if data.suggests_correlation else 0))]
        # A blurred scene is smooth itself, so only the frequencies that were erased can tell.
        return [Proposal(self, SHOWN)] if data.is_correlated else []

    def diagnose(self, data: Diagnostics) -> list[str]:
        return [TEXTURED] if self.estimated and data.is_textured_all_over else []

    def for_tiles(self, data: Diagnostics) -> Gaussian:
        return replace(self, spectrum=None)


def kernel_of(spectrum: Array, grid: Shape) -> Array:
    whole = scipy.fft.irfftn(np.sqrt(spectrum), grid)
    reaches = (min(REACH, (length - 1) // 2) for length in grid)
    return whole[np.ix_(*(np.arange(-reach, reach + 1) for reach in reaches))]


def whole_spectrum(spectrum: Array, grid: Shape) -> Array:
    """From the frequencies of `rfftn` to those of `fftn`."""
    return np.maximum(scipy.fft.fftn(scipy.fft.irfftn(spectrum, grid)).real, 0)


def level_under(spectrum: Array, grid: Shape, blocks: Blocks) -> float:
    """σ of noise of this spectrum, from the coefficients where it most outweighs an image."""
    window = np.ones(len(grid), int)
    window[_plane_axes(grid)] = SIDE
    powers = dct_powers(scipy.fft.irfftn(spectrum, grid), tuple(window)).ravel()[ORDER]
    clearest = np.argsort(-powers * FINENESS**2.0 / (1 + 0.03 / powers))
    return floor_level((blocks.coefficients / np.sqrt(powers))[:, clearest])


def estimated_spectrum(data: Diagnostics) -> tuple[Array, Array]:
    """One spectrum for all channels, and each one's σ. Between planes it is white."""
    grid = data.y.shape[1:]
    tables = np.array([_flat_powers(channel) for channel in data.inner])
    variances = tables.mean((1, 2))
    table = np.log(np.maximum(tables.sum(0) / variances.sum(), 1e-6))
    frequencies = np.broadcast_arrays(*Fourier(grid, grid).frequencies())
    places = [np.abs(frequencies[axis]) * SIDE / np.pi for axis in _plane_axes(grid)]
    power = np.exp(scipy.ndimage.map_coordinates(table, places, order=1, mode="nearest"))
    return _of_unit_variance(power, grid), np.sqrt(variances)


def _flat_powers(channel: Array) -> Array:
    """The mean square of each coefficient, in the blocks whose neighbours are flattest."""
    planes = planes_of(channel)
    assert planes is not None
    planes = planes[:: 1 + planes.size // 2**22]
    rows, columns = (length // SIDE for length in planes.shape[1:])
    blocks = planes[:, : rows * SIDE, : columns * SIDE].reshape(-1, rows, SIDE, columns, SIDE)
    powers = (
        scipy.fft.dctn(blocks.swapaxes(2, 3).astype(np.float64), axes=(3, 4), norm="ortho") ** 2
    )
    powers[..., 0, 0] = 0
    energy = powers.sum((3, 4))
    energy[~(energy > 1e-3 * np.nanmean(energy) / 64)] = np.nan  # blank, or with a gap
    around = scipy.ndimage.convolve(
        np.log(energy), [[[1, 1, 1], [1, 0, 1], [1, 1, 1]]], mode="mirror"
    )
    around = np.where(np.isnan(energy), np.nan, around)
    if np.isnan(around).all():
        raise InputError("y has no patch of noise to estimate a spectrum from; pass a kernel")
    flat = around <= np.nanquantile(around, 0.2)
    table = powers[flat & (energy <= 2.5 * np.median(energy[flat]))].mean(0)
    # Noise levels off at the lowest frequencies, and an image does not.
    table[:2, :2] = np.minimum(table[:2, :2], 1.5 * table[:3, :3][[0, 2], [2, 0]].mean())
    table[0, 0] = max(table[0, 1], table[1, 0])
    return table


def _plane_axes(grid: Shape) -> list[int]:
    return [axis for axis, length in enumerate(grid) if length >= SIDE][-2:]


def _of_unit_variance(power: Array, grid: Shape) -> Array:
    return power * (np.prod(grid) / Fourier(grid, grid).trace(power))
