"""Taking out of an image what is plainly its scene, so that the noise beneath can be read.

A crystal's lattice and a still movie's texture leave no flat part. But the lattice is a few peaks
in the spectrum, and the texture is the same in every frame.
"""

from dataclasses import replace

import numpy as np
import scipy

from suretune.denoisers.movie import Frames
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.general.stripes import stripe_level
from suretune.noise.general.survey import planes_in
from suretune.noise.rician import background_level
from suretune.util.arrays import Array
from suretune.util.blank import constant_regions, inside_padding

# The scene stays at scales above this width in pixels, because the noise may depend on it.
WIDTH = 4
# The difference of two frames is used if it has under this share of a frame's typical detail.
SHARED = 0.5
# A peak has so many times the power around it, as noise has at one frequency in a million.
PEAK = 14
# The span of frequencies that counts as around, and the most values that are searched for peaks.
AROUND = 15
MOST_VALUES = 2**22
# A lattice is taken out if it holds this share of the typical detail.
LEAST_LATTICE = 0.05


def without_scene(data: Diagnostics, frames: Frames | None) -> Diagnostics:
    """Of an image with the same noise and less scene. `data` itself if there is none such."""
    if not data.judged or min(data.y.shape[-2:]) < 2 * AROUND or data.drawing_levels is not None:
        return data
    y = data.y.astype(np.float32)
    scene = _shared_by_frames(y, data, frames)
    if scene is None:
        scene = _lattice(y)
    if scene is None:
        return data
    low, high = data.limits
    detail = scene - scipy.ndimage.gaussian_filter(scene, WIDTH, axes=(-2, -1))
    has_noise = (low < y) & (y < high) & ~constant_regions(y)
    return replace(data, y=np.where(has_noise, y - detail, y))


def _shared_by_frames(y: Array, data: Diagnostics, frames: Frames | None) -> Array | None:
    """What leaves of each frame its difference from the next, with the variance of one frame."""
    if frames is None or frames.number < 2:
        return None
    movie = frames.unfolded(y)
    following = np.r_[1 : frames.number, frames.number - 2]
    changes = frames.folded(movie - movie[:, following]) / np.float32(np.sqrt(2))
    if not 0 < _share_of_detail(changes, y) < SHARED:
        return None
    # The differences would hide hot pixels, stripes and the floor of a magnitude image.
    planes = planes_in(y)
    is_striped = stripe_level(planes) or stripe_level(planes.mT)
    if data.is_impulsive or is_striped or background_level(data) or np.isnan(y).any():
        return None
    return y - changes


def _lattice(y: Array) -> Array | None:
    """Wiener's estimate of the waves that stand far above their neighbours in the spectrum."""
    box = inside_padding(y)
    inner = y[box]
    if inner.size > MOST_VALUES or np.isnan(inner).any():
        return None
    waves = scipy.fft.rfft2(inner - inner.mean((-2, -1), keepdims=True))
    powers = np.abs(waves) ** 2 + np.finfo(np.float32).tiny
    logs = np.log(powers) + np.float32(np.euler_gamma)
    # Edges and stripes make lines in the spectrum, and a peak must stand above those too.
    along_columns = scipy.ndimage.uniform_filter1d(logs, AROUND, -2, mode="wrap")
    along_rows = scipy.ndimage.uniform_filter1d(logs, AROUND, -1)
    around = scipy.ndimage.uniform_filter1d(along_columns, AROUND, -1)
    is_peak = logs > np.log(PEAK) + np.euler_gamma + np.maximum(along_rows, along_columns)
    is_peak &= powers > PEAK * np.exp(around)
    is_near = scipy.ndimage.maximum_filter(is_peak, 5, axes=(-2, -1))
    gains = is_near * (1 - np.exp(np.minimum(around - np.log(powers), 0)))
    lattice = np.zeros_like(y)
    lattice[box] = scipy.fft.irfft2(gains * waves, inner.shape[-2:])
    return lattice if _share_of_detail(y - lattice, y) < 1 - LEAST_LATTICE else None


def _share_of_detail(part: Array, y: Array) -> float:
    """The power of its differences over that of y's, in the median over short stretches of rows."""
    powers = []
    for values in (part, y):
        rows = values.reshape(-1, y.shape[-1])[:: 1 + y.size // 2**16]
        squares = (rows[:, 3:] - rows[:, :-3]) ** 2
        powers.append(scipy.ndimage.uniform_filter1d(np.nan_to_num(squares), 16, output=float))
    has_detail = powers[1] > 1e-6 * powers[1].mean()
    if not has_detail.any():
        return 1.0
    return float(np.median(powers[0][has_detail] / powers[1][has_detail]))
