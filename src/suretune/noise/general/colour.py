"""The spectrum of the noise, from the blocks whose surroundings hold the least texture.

Noise gives every block the same shape of spectrum, up to chance, and texture does not. So the
spectrum shrinks toward white as the shapes of the blocks scatter.
"""

from typing import NamedTuple

import numpy as np
import scipy

from suretune.noise.general.survey import Survey, frequencies
from suretune.util.arrays import Array, Shape

SIDE = 16
# The edges of six bands, in cycles per pixel.
EDGES = np.array([0.01, 0.072, 0.125, 0.2, 0.31, 0.44, 1])
# Ever larger shares of the blocks are tried.
SHARES = (0.3, 0.6, 0.85)
# The scatter of the blocks' shapes, as a variance of logarithms: up to which they are alike, and
# from which they are texture.
ALIKE = 0.1
TEXTURED = 1.0
# The rms of the logarithm of a spectrum, up to which it may be a photograph's own grain.
GRAIN = 0.05
# Toward the coarse scales, a band's rise is at most this power of the last one's.
LEVELLING = 0.6

_BANDS = np.digitize(frequencies(SIDE), EDGES) - 1
_MEMBERS = (_BANDS[:, None] == np.arange(len(EDGES) - 1)).astype(np.float32)
_COUNTS = _MEMBERS.sum(0)


class _Shapes(NamedTuple):
    levels: Array  # of the fine detail around each block
    shapes: Array  # the power in each band, over that
    subsets: list[Array]  # the flattest blocks, for each of the SHARES
    has_no_edge: Array


def _shapes_of(survey: Survey) -> _Shapes:
    bands = survey.powers @ (_MEMBERS / _COUNTS) + np.float32(1e-30)
    levels = _around(survey, bands[..., 3:5].mean(-1), np.ones((3, 3))) + 1e-30
    shapes = bands / levels[..., None]
    # A block is ranked by a ring that does not overlap it, so its own noise has no say.
    ring = np.pad(np.zeros((3, 3)), 1, constant_values=1)
    texture = _around(survey, np.log(shapes[..., :3]).mean(-1), ring)
    cuts = np.quantile(texture[survey.usable], SHARES)
    subsets = [survey.usable & (texture <= cut) for cut in cuts]
    # A ring can be flat around a block that holds an edge.
    has_no_edge = (shapes[..., :2] < 4 * np.median(shapes[subsets[0]][:, :2], 0)).all(-1)
    return _Shapes(levels, shapes, subsets, has_no_edge)


def _flattest(survey: Survey, found: _Shapes) -> tuple[Array, float]:
    """The spectrum of the flattest blocks, and their scatter as far as texture causes it."""
    levels, shapes, subsets, has_no_edge = found
    table = _table(survey, levels, subsets[0] & has_no_edge)
    coarsest, _, middle = (table.ravel() @ _MEMBERS / _COUNTS)[:3]
    # Texture goes on rising toward the coarse scales. Without that, a scatter is the noise's own.
    steepness = np.clip(np.log(coarsest / middle) / np.log(3), 0.25, 1.5)
    return table, steepness * _scatter(shapes[subsets[0]])


def is_textured(plane: Array, limits: tuple[float, float]) -> bool:
    """Whether even its flattest blocks differ in their spectra, as those of noise would not."""
    survey = Survey.of(plane[None, None], SIDE, limits)
    if not survey.usable.any():
        return False
    return _flattest(survey, _shapes_of(survey))[1] > TEXTURED


def estimate_spectrum(survey: Survey) -> Array | None:
    """The power of each DCT coefficient, with a mean of 1. None if it is white."""
    found = _shapes_of(survey)
    levels, shapes, subsets, has_no_edge = found
    flattest, _ = _flattest(survey, found)
    # Lines in the scene, and what is left of stripes, fall on the axes.
    fine = np.log(flattest[2:, 2:][_BANDS.reshape(SIDE, SIDE)[2:, 2:] >= 2])
    strength = max(1 - GRAIN**2 / max(np.var(fine) - 0.5 / subsets[0].sum(), 1e-9), 0)
    if strength < 0.1:
        return None
    # Speckle is coarser where there is tissue, so as many blocks count as stay alike.
    scatters = [_scatter(shapes[subset]) for subset in subsets]
    alike = [s for s, scatter in zip(subsets, scatters, strict=True) if scatter < ALIKE]
    table = _table(survey, levels, alike[-1] & has_no_edge) if alike else flattest
    table = _levelled(table) ** strength**0.5
    return table / table.mean()


def _around(survey: Survey, values: Array, footprint: Array) -> Array:
    """The mean of the usable blocks under `footprint`."""
    usable = survey.usable.astype(np.float32)
    sums, counts = (
        scipy.ndimage.convolve(part, footprint[None, None], mode="mirror")
        for part in (values * usable, usable)
    )
    return np.where(counts > 0, sums / np.maximum(counts, 1), values)


def _scatter(shapes: Array) -> float:
    """The variance, beyond chance, of the logarithm of the power in the middle bands."""
    low, high = np.quantile(np.log(shapes), [0.15, 0.85], axis=0)
    chance = 2 / _COUNTS * (1 + 1 / _COUNTS)
    excess = ((high - low) / 2.07) ** 2 - chance
    return max(float(excess[1] / 2 + excess[2] + excess[3]), 0)


def _table(survey: Survey, levels: Array, subset: Array) -> Array:
    powers = survey.powers[subset] / levels[subset][:, None]
    table = np.minimum(powers, 10 * powers.mean(0)).mean(0, dtype=np.float64).reshape(SIDE, SIDE)
    table[0, 0] = (table[0, 1] + table[1, 0]) / 2
    logs = np.log(np.maximum(table, 1e-4 * table.mean()))
    return np.exp(scipy.ndimage.gaussian_filter(logs, 0.8, mode="nearest"))


def _levelled(table: Array) -> Array:
    """Noise levels off toward the coarse scales, and a scene steepens."""
    powers = table.ravel() @ _MEMBERS / _COUNTS
    capped = powers.copy()
    for band in (1, 0):
        growth = max(capped[band + 1] / capped[band + 2], 1) ** LEVELLING
        capped[band] = min(powers[band], 1.1 * growth * capped[band + 1])
    centres = (EDGES[1:] + EDGES[:-1]) / 2
    factors = np.interp(frequencies(SIDE), centres, capped / powers)
    return table * factors.reshape(SIDE, SIDE)


def power_of(table: Array, grid: Shape) -> Array:
    """At the frequencies of `rfftn` of a plane, for a variance of 1."""
    waves = np.broadcast_arrays(np.fft.fftfreq(grid[0])[:, None], np.fft.rfftfreq(grid[1]))
    places = 2 * SIDE * np.abs(waves)
    power = np.exp(scipy.ndimage.map_coordinates(np.log(table), places, order=1, mode="nearest"))
    return power / scipy.fft.irfftn(power, grid)[0, 0]
