"""Evidence of photon noise: a variance that grows with the brightness."""

import math

import numpy as np
import scipy

from suretune.noise.blocks import Blocks
from suretune.util.arrays import Array, median, quantile

# Where the blocks are split into groups, as fractions. The ends tell most.
EDGES = np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99])
FEWEST_IN_GROUP = 10
# The lower quartile of a block's coarse power over its fine power, in white noise.
QUARTILE_RATIO = 0.77
# Coarse texture may hide a fine part that looks like noise, but raises the variance at most so.
MOST_LEAK = 1.25
# Where texture rivals the noise, so does a photograph's own grain. The evidence must exceed this
# fraction of what texture may have added.
OWN_GRAIN = 0.35
# The standard deviation of the logarithm of a group's median power, times the root of its size.
SCATTER = 0.36


def photon_evidence(
    blocks: Blocks, limits: tuple[float, float], step: float | None = None
) -> tuple[float, float]:
    """How much better a rising line fits the variances than white noise does, cut at `limits`.

    That is given as the rms of the logarithms, and in standard errors. `step` is that of the
    lattice on which the values lie, if they do.
    """
    if (groups := _by_brightness(blocks, limits[1])) is None:
        return 0.0, 0.0
    counts, means, variances, texture = groups.T
    most, least = np.log(variances), np.log(variances / texture)
    if step is not None and means.min() > 0:
        # Counts have the variance step·mean. Texture would hardly give just that by chance.
        excess = np.average(most - np.log(step * means), weights=counts)
        least = (
            most if -0.06 < excess < 0.04 + np.average(most - least, weights=counts) / 3 else least
        )

    def misfit(shapes: Array) -> float:
        """Of the best multiple of any row. A variance may lie anywhere from `least` to `most`."""
        logs = np.log(np.maximum(shapes, 1e-4 * shapes.max(1, keepdims=True)))
        low, high = (least - logs).min(1, keepdims=True), (most - logs).max(1, keepdims=True)
        for _ in range(16):  # bisection, on the slope of a convex function of the level
            level = (low + high) / 2
            errors = (logs + level).clip(least, most) - logs - level
            rises = (errors @ counts > 0)[:, None]
            low, high = np.where(rises, level, low), np.where(rises, high, level)
        return float(np.min(errors**2 @ counts))

    is_cut = math.isfinite(limits[0])
    white = _cut_off(means - limits[0], variances) if is_cut else np.ones((1, len(means)))
    rise = (means - means[0]) / max(means[-1] - means[0], np.finfo(float).tiny)
    gain = max(misfit(white) - misfit(rise + np.geomspace(1e-3, 1e2, 100)[:, None]), 0)
    strength = math.sqrt(gain / counts.sum())
    if strength < OWN_GRAIN * np.average(most - least, weights=counts):
        return 0.0, 0.0
    return strength, math.sqrt(gain / blocks.overlap) / SCATTER


def _by_brightness(blocks: Blocks, ceiling: float) -> Array | None:
    """For each group of flat blocks: their count, mean and variance, and the factor by which
    texture may have raised that."""
    fine = np.maximum(blocks.power(8, 14), np.finfo(float).tiny)
    # In Gaussian noise the shape of a block is independent of its level, so choosing by the shape
    # favours no level. Texture is coarse or gathers in a few coefficients, and stars in few pixels.
    ratio, coarse = blocks.power(4, 7) / fine, blocks.power(1, 5) / fine
    flat = (ratio > 0.5) & (ratio < 1.4) & (coarse < 2) & _is_even(blocks.band(4, 14), 0.061)
    flat &= _is_even((blocks.pixels - blocks.means[:, None]) ** 2, 0.075)
    usable = np.flatnonzero(blocks.means + 2.5 * math.sqrt(quantile(fine, 0.7)) < ceiling)
    ordered = usable[np.argsort(blocks.means[usable])]
    cuts = np.searchsorted(np.cumsum(flat[ordered]), EDGES * flat[ordered].sum())
    rows = []
    for group in np.split(ordered, cuts):
        if len(kept := group[flat[group]]) >= FEWEST_IN_GROUP:
            near, far = (quantile(r[group], 0.25) / QUARTILE_RATIO for r in (ratio, coarse))
            texture = max(near, 1) * np.clip(far, 1, MOST_LEAK)
            rows.append((len(kept), median(blocks.means[kept]), median(fine[kept]), texture))
    return np.array(rows) if len(rows) >= 3 else None


def _is_even(squares: Array, most: float) -> Array:
    """Whether Σv⁴/(Σv²)² of each row is below `most`. For n Gaussians its mean is 3/(n + 2)."""
    return np.einsum("ij,ij->i", squares, squares) < most * np.einsum("ij->i", squares) ** 2


def _lines(channel: Array) -> Array:
    return channel.reshape(-1, channel.shape[-1])[:: 1 + channel.size // 2**14].astype(np.float64)


def lattice_step(channel: Array) -> float | None:
    """The spacing of the values, if they are whole multiples of one above their least."""
    levels = np.unique((lines := _lines(channel))[~np.isnan(lines)])
    if not 2 < len(levels) < lines.size / 4:
        return None
    counts = (gaps := np.diff(levels)) / gaps.min()
    return float(gaps.min()) if np.abs(counts - counts.round()).max() < 0.01 else None


def is_few_photons(channel: Array, step: float) -> bool:
    """Whether the values are small counts, scaled: their lattice's step is variance/mean."""
    counts = ((lines := _lines(channel)) - np.nanmin(lines)) / step
    if np.nanmean(counts) > 4:
        return False
    sums, steps = counts[:, 1:] + counts[:, :-1], np.diff(counts)
    # Given their sum, the difference of two counts has that sum as its variance.
    return bool(
        (lit := sums > 1.5).sum() > 100 and 0.9 < np.mean(steps[lit] ** 2 / sums[lit]) < 1.15
    )


def is_amplified_photons(channel: Array, step: float | None) -> bool:
    """Whether lone pixels rise from an exact black by about one height, as single photons do
    behind a multiplier. Of noise that is cut off at black, most would barely rise."""
    lines = _lines(channel)
    heights = lines - np.nanmin(lines)
    is_black = heights == 0
    is_lit = heights[:, 2:-2] > 0
    is_lone = is_lit & is_black[:, :-4] & is_black[:, 1:-3] & is_black[:, 3:-1] & is_black[:, 4:]
    if is_lone.sum() < max(50, 0.05 * is_lit.sum()):
        return False
    low, middle, high = np.quantile(heights[:, 2:-2][is_lone], [0.1, 0.5, 0.9])
    return bool(low > max(0.33 * middle, 2 * (step or 0)) and high > 1.2 * middle)


def _cut_off(means: Array, variances: Array) -> Array:
    """The variance of max(x + white noise, 0) at these means, for the σ that the last suggests."""
    x = np.linspace(-3, 6, 91)
    below, density = scipy.special.ndtr(x), np.exp(-x * x / 2) / math.sqrt(2 * math.pi)
    mean = x * below + density
    variance = (x * x + 1) * below + x * density - mean**2
    sigmas = math.sqrt(variances[-1]) * np.geomspace(0.8, 1.6, 15)[:, None]
    return sigmas**2 * np.interp(means / sigmas, mean, variance)
