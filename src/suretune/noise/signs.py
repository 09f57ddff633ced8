"""Whether an image plainly contradicts white noise of one level.

Texture can mimic each of these signs, so every test asks for more than texture gives.
"""

import numpy as np
import scipy

from suretune.noise.blocks import SIDE, Blocks, levels_by_brightness
from suretune.noise.level import tapered_spectrum
from suretune.operators.base import Response
from suretune.util.arrays import Array, median, quantile

# Fewer blocks than this tell nothing plainly.
FEWEST_TO_JUDGE = 200
# In a drawing, ground and stroke alternate less than this share as often as by chance.
RUNS = 0.8
# Strokes hide the noise if nine blocks in ten scatter so many times as much as the ground.
HIDDEN = 3
# Noise leaves no scene if it has this share of the image's variance.
NO_SCENE = 0.8
# Beyond this, an excess kurtosis or a skewness is not a Gaussian's.
NOT_GAUSSIAN = 0.35


def is_compressed(channel: Array) -> bool:
    """Whether fine detail is missing on JPEG's grid, and present half a block off it."""
    on, off = (Blocks.of(channel, shift, most=300, step=SIDE) for shift in (0, SIDE // 2))
    if on is None or off is None:
        return False
    return bool(median(on.band(5, 14)) < 0.4 * median(off.band(5, 14)))


def is_correlated(blocks: Blocks) -> bool:
    return _falls_steeply(blocks) or _falls_gently(blocks)


def _falls_gently(blocks: Blocks) -> bool:
    """Whether the power of the flattest blocks falls as under a narrow kernel: all the way to the
    finest scales, and no faster at coarse ones. The bounds were fitted on sixteen images. Less
    than a correlation of about 0.13 between neighbours cannot be told from a photograph's grain."""
    coarse, middle, fine, finest = (blocks.power(*b) for b in ((1, 2), (3, 6), (7, 9), (10, 14)))
    flat = coarse <= quantile(coarse, 0.25)
    at_middle, at_fine, at_finest = (
        np.minimum(band[flat], 3 * median(band[flat])).mean() for band in (middle, fine, finest)
    )
    if at_middle <= (1.45 + 3 / np.sqrt(len(blocks))) * at_finest or at_fine <= 1.2 * at_finest:
        return False
    quietest, quiet = quantile(middle, 0.03), quantile(middle, 0.3)
    at_coarse = median(coarse[middle <= quiet]) / 0.87  # the median of χ²₅, over its mean
    fall = min(at_fine / max(at_finest, np.finfo(float).tiny), 2.5)
    is_concave = at_coarse - at_finest < 2.4 * fall * (at_middle - at_finest)
    is_even = fall > 1.6 and quiet < 2.05 * quietest  # as texture never is
    return bool(is_even or (is_concave and quiet < (1.3 + 0.55 * fall) * quietest))


def _falls_steeply(blocks: Blocks) -> bool:
    """Whether the flattest blocks hold something as even as noise, but weak at fine scales.

    An image's power falls fastest at coarse scales, and that of smoothed noise at fine ones.
    """
    bands = ((1, 2), (3, 6), (8, 9), (11, 14))
    coarse, middle, fine, finest = (blocks.power(*band) for band in bands)
    flat, calm = coarse <= quantile(coarse, 0.2), middle <= quantile(middle, 1 / 3)
    quietest, quiet = quantile(middle, 0.03), quantile(middle, 0.3)
    at_middle, at_fine, at_finest = (median(band[flat]) for band in (middle, fine, finest))
    steep = max(2.5, (1.3 + 15 / np.sqrt(len(blocks))) * median(coarse[calm] / middle[calm]))
    white_floor = at_fine < 1.3 * at_finest and at_middle < 6 * at_finest
    return bool(at_middle > steep * at_finest and quiet < 3 * quietest and not white_floor)


def is_textured_all_over(blocks: Blocks) -> bool:
    """Whether even the flattest blocks are neither white noise nor plainly correlated noise."""
    coarse, middle = blocks.power(1, 2), blocks.power(3, 6)
    calm = middle <= quantile(middle, 1 / 3)
    return bool(median(coarse[calm] / middle[calm]) > 3.5 and not is_correlated(blocks))


def is_all_texture(channel: Array, variance: float) -> bool:
    """Whether noise of this variance would be all of an image that has edges, as gravel has.
    Speckle has steep slopes too, but it is skewed upward."""
    values = channel.astype(np.float64)
    if variance < NO_SCENE * np.nanvar(values):
        return False
    kurtosis = scipy.stats.kurtosis(np.diff(values), None, nan_policy="omit")
    return bool(kurtosis > NOT_GAUSSIAN > scipy.stats.skew(values, None, nan_policy="omit"))


def is_correlated_past(response: Response, channel: Array) -> bool:
    """Whether the power is uneven among the frequencies that a blur erased."""
    erased = response.power < 1e-6 * response.power.max()
    if erased.sum() < max(500, 0.1 * erased.size) or np.isnan(channel).any():
        return False
    frequency = np.asarray(sum(axis**2 for axis in response.basis.frequencies()))[erased]
    power = tapered_spectrum(channel, response)[erased] ** 2
    lower = frequency < median(frequency)
    return bool(median(power[lower]) > 2 * median(power[~lower]))


def grows_with_brightness(blocks: Blocks) -> float | None:
    """The typical σ, if bright blocks have much more white noise than dark ones can have."""
    by_brightness = np.array_split(blocks.power(9, 14)[np.argsort(blocks.means)], 8)
    rough = [quantile(part, 0.3) for part in by_brightness]
    if max(rough) < 1.2 * min(rough):  # a quick look suffices for most images
        return None
    means, variances, groups = levels_by_brightness(blocks, 8)
    coarse, middle = blocks.power(1, 2), blocks.power(3, 8)
    flattest = (group[np.argsort(coarse[group])[: max(20, len(group) // 8)]] for group in groups)
    # Where the middle frequencies hold more than the finest, the level may be that of texture.
    white = np.array([median(middle[group]) for group in flattest]) < 1.4 * variances
    if not white.any():
        return None
    brightest, margin = np.flatnonzero(white)[-1], 1.35 + 6 / np.sqrt(len(groups[0]))
    darkest = np.argmin(variances)
    if darkest > brightest or variances[brightest] < margin * variances[darkest]:
        return None
    white[darkest] = True
    return float(np.sqrt(np.interp(blocks.means, means[white], variances[white]).mean()))


def least_level(blocks: Blocks) -> float:
    """σ in the quietest tenth of the blocks, if they are white. Otherwise 0."""
    middle, finest = quantile(blocks.power(3, 6), 0.1), quantile(blocks.power(9, 14), 0.1)
    return float(np.sqrt(finest / 0.63)) if middle < 1.3 * finest else 0.0  # χ²₂₁'s decile


def ground_noise(blocks: Blocks) -> float | None:
    """σ of a drawing's even ground, if the typical block has runs of that between strokes.

    Noise that is cut off at a limit has such a ground too, but it comes and goes from pixel to
    pixel. None if it is no drawing, or if the blocks show the noise by themselves.
    """
    pixels = blocks.pixels[:: 1 + len(blocks) // 512].astype(np.float64)
    ordered = np.sort(pixels, None)
    count = int(0.3 * len(ordered))
    widths = ordered[count:] - ordered[:-count]
    start = np.argmin(widths)
    is_ground = np.abs(pixels - ordered[start + count // 2]) <= 2 * widths[start]
    shares = is_ground.mean(1)
    sigma = float(np.std(pixels[is_ground])) if widths[start] else 0.0
    if median(shares) < 0.4 or HIDDEN * sigma > quantile(pixels.std(1), 0.1):
        return None
    is_ground = is_ground.reshape(-1, SIDE, SIDE)
    by_chance = np.mean(2 * shares * (1 - shares))
    has_runs = all(np.diff(is_ground, axis=axis).mean() < RUNS * by_chance for axis in (1, 2))
    return sigma if has_runs else None
