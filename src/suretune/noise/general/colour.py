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
# A scatter of shapes, as a variance of logarithms, at which a spectrum is half believed.
TEXTURED, TEXTURED_IF_CORRELATED = 0.1, 1.0
# The scatter at which it counts for half against a simpler model.
IMPURE = 0.1
# It may still be noise up to this scatter, if it falls so steeply that white noise is negligible.
AMBIGUOUS, STEEP = 0.3, 10
# The rms of the logarithm of a spectrum, up to which it may be a photograph's own grain.
GRAIN = 0.05

_BANDS = np.digitize(frequencies(SIDE), EDGES) - 1
_MEMBERS = (_BANDS[:, None] == np.arange(len(EDGES) - 1)).astype(np.float32)
_COUNTS = _MEMBERS.sum(0)


class Colour(NamedTuple):
    table: Array | None  # the power of each DCT coefficient, with a mean of 1; None if white
    is_ambiguous: bool  # there is colour, which may be texture and was left to it
    purity: float = 1.0  # from 0 to 1: how sure it is that the table holds no texture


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
    return _flattest(survey, _shapes_of(survey))[1] > TEXTURED_IF_CORRELATED


def estimate_colour(survey: Survey, is_plainly_correlated: bool) -> Colour:
    found = _shapes_of(survey)
    levels, shapes, subsets, has_no_edge = found
    flattest, doubt = _flattest(survey, found)
    scatters = [_scatter(shapes[subset]) for subset in subsets]
    halfway = TEXTURED_IF_CORRELATED if is_plainly_correlated else TEXTURED
    trust = 1 / (1 + (doubt / halfway) ** 6)
    # Lines in the scene, and what is left of stripes, fall on the axes.
    fine = np.log(flattest[2:, 2:][_BANDS.reshape(SIDE, SIDE)[2:, 2:] >= 2])
    strength = max(1 - GRAIN**2 / max(np.var(fine) - 0.5 / subsets[0].sum(), 1e-9), 0)
    powers = flattest.ravel() @ _MEMBERS / _COUNTS
    may_be_noise = is_plainly_correlated or (powers[2] > STEEP * powers[5] and doubt < AMBIGUOUS)
    is_ambiguous = bool(may_be_noise and strength > 0.9 and trust < 0.5)
    if trust * strength < 0.1:
        return Colour(None, is_ambiguous)
    # Speckle is coarser where there is tissue, so as many blocks count as stay alike.
    alike = [s for s, scatter in zip(subsets, scatters, strict=True) if scatter < TEXTURED]
    table = _table(survey, levels, alike[-1] & has_no_edge) if alike else flattest
    table = _levelled(table, scatters[0]) ** (trust * strength**0.5)
    # A faint colour can do little harm.
    harm = min(np.std(np.log(table)) / 0.2, 1) ** 2
    purity = 1 - harm + harm / (1 + (doubt / IMPURE) ** 4)
    return Colour(table / table.mean(), is_ambiguous, purity)


def rises_from_a_floor(table: Array) -> bool:
    """Whether it is white but for a rise toward the coarse scales, as grass in white noise is.
    Noise that an instrument has smoothed goes on falling at the finest scales."""
    radii = frequencies(SIDE)
    bands = ((0.05, 0.15), (0.25, 0.35), (0.45, 1))
    coarse, middle, fine = (
        np.log(table.ravel()[(low <= radii) & (radii < high)]).mean() for low, high in bands
    )
    return bool(coarse - middle > middle - fine)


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


def _levelled(table: Array, scatter: float) -> Array:
    """Noise levels off toward the coarse scales, and a scene steepens. The more the blocks' shapes
    scatter, the more of that is the scene's."""
    exponent = np.interp(scatter, [0.03, 0.15], [1.5, 0.5])
    powers = table.ravel() @ _MEMBERS / _COUNTS
    capped = powers.copy()
    for band in (1, 0):
        growth = max(capped[band + 1] / capped[band + 2], 1) ** exponent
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
