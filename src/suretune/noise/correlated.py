"""The spectrum of stationary noise: from a kernel, as given, or as a picture shows it."""

import numpy as np
import scipy

from suretune import checks
from suretune.arrays import Array, Shape
from suretune.errors import InputError
from suretune.filters.correlation import cosine_powers
from suretune.noise.blocks import FINENESS, ORDER, SIDE, Blocks, floor_level, planes_of
from suretune.noise.gaussian import Gaussian
from suretune.operators.basis import Fourier
from suretune.operators.circulant import symbol


def given_spectrum(model: Gaussian, grid: Shape) -> Array:
    """The power at the frequencies of `rfftn`, scaled for a variance of 1."""
    if model.kernel is not None:
        name, kernel = "kernel", checks.real_array(model.kernel, "kernel").astype(np.float64)
        if kernel.ndim != len(grid):
            raise InputError(f"kernel has {kernel.ndim} axes, but a channel of y has {len(grid)}")
        power = np.abs(symbol(kernel, grid)) ** 2
    else:
        name, power = "spectrum", checks.real_array(model.spectrum, "spectrum").astype(np.float64)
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


def whole_spectrum(spectrum: Array, grid: Shape) -> Array:
    """From the frequencies of `rfftn` to those of `fftn`."""
    return np.maximum(scipy.fft.fftn(scipy.fft.irfftn(spectrum, grid)).real, 0)


def level_under(spectrum: Array, grid: Shape, blocks: Blocks) -> float:
    """σ of noise of this spectrum, from the coefficients where it most outweighs a picture."""
    window = np.ones(len(grid), int)
    window[_plane_axes(grid)] = SIDE
    powers = cosine_powers(scipy.fft.irfftn(spectrum, grid), tuple(window)).ravel()[ORDER]
    clearest = np.argsort(-powers * FINENESS**2.0 / (1 + 0.03 / powers))
    return floor_level((blocks.coefficients / np.sqrt(powers))[:, clearest])


def estimated_spectrum(y: Array) -> tuple[Array, Array]:
    """One spectrum for all channels of `y`, and each one's σ. Between planes it is white."""
    grid, tables = y.shape[1:], np.array([_flat_powers(channel) for channel in y])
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
    # Noise levels off at the lowest frequencies, and a picture does not.
    table[:2, :2] = np.minimum(table[:2, :2], 1.5 * table[:3, :3][[0, 2], [2, 0]].mean())
    table[0, 0] = max(table[0, 1], table[1, 0])
    return table


def _plane_axes(grid: Shape) -> list[int]:
    return [axis for axis, length in enumerate(grid) if length >= SIDE][-2:]


def _of_unit_variance(power: Array, grid: Shape) -> Array:
    return power * (np.prod(grid) / Fourier(grid, grid).trace(power))
