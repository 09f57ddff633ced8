"""A PSF measured from an image of beads or stars."""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.noise.level import MEDIAN_OF_ABSOLUTE_NORMAL
from suretune.psf.shape import centred, without_background
from suretune.util import checks
from suretune.util.arrays import Array

# A source is used if it stands so many σ above the background, and so high beside the brightest.
CLEAR, BRIGHT, MOST = 10, 0.005, 200


def from_beads(image: ArrayLike, *, size: int | Sequence[int] | None = None) -> Array:
    """The mean of the isolated point sources in `image`, centred and without its background.

    Sources that are saturated, or unlike the others as galaxies and clumps are, are left out.

    Parameters
    ----------
    image : array
        An image or a stack of beads or stars, with no channel axis.
    size : int or tuple of int, optional
        The PSF's lengths, which are made odd. By default five times its width at half maximum.

    Returns
    -------
    array
        It sums to 1.
    """
    values = checks.real_array(image, "image", finite=False).astype(np.float32)
    values = np.nan_to_num(values - np.nanmedian(values))
    noise = np.median(np.abs(values)) / MEDIAN_OF_ABSOLUTE_NORMAL
    smooth = scipy.ndimage.gaussian_filter(values, 0.8)
    is_peak = smooth == scipy.ndimage.maximum_filter(smooth, 5)
    peaks = np.argwhere(is_peak & (smooth > max(CLEAR * noise, BRIGHT * smooth.max())))
    if not len(peaks):
        raise InputError("image has no bead or star that stands clear of its noise")
    peaks = peaks[np.argsort(-smooth[*peaks.T])][:MOST]
    if size is None:
        reach = np.ceil(2.5 * np.median([_widths(values, peak) for peak in peaks], 0)).astype(int)
    else:
        reach = np.resize(checks.shape(size, "size"), values.ndim) // 2
    reach = np.minimum(reach, np.minimum(peaks, np.subtract(values.shape, 1) - peaks).max(0))

    cuts, heights = [], smooth[*peaks.T]
    for peak, height in zip(peaks, heights, strict=True):
        near = (np.abs(peaks - peak) <= reach + 1).all(1) & (heights > 0.1 * height)
        if near.sum() == 1 and (peak >= reach).all() and (peak + reach < values.shape).all():
            cut = values[*map(slice, peak - reach, peak + reach + 1)].astype(np.float64)
            if np.count_nonzero(cut == values.max()) < 3:
                cuts.append(centred(cut))
    if not cuts:
        raise InputError(
            "every source in image is crowded, cut off or saturated; try a smaller size"
        )
    shapes = np.array([cut.ravel() / np.linalg.norm(cut) for cut in cuts])
    unlike = np.linalg.norm(shapes - np.median(shapes, 0), axis=1)
    # The median withstands neighbours and blemishes, which a mean would keep.
    kept = shapes[unlike <= np.median(unlike)]
    mean = np.median(kept, 0) if len(kept) > 4 else kept.mean(0)
    psf = without_background(mean.reshape(cuts[0].shape))
    return psf / psf.sum()


def _widths(values: Array, peak: Array) -> list[int]:
    """At half maximum, along each axis."""
    found = []
    for axis, place in enumerate(peak):
        line = values[*peak[:axis], :, *peak[axis + 1 :]]
        runs, _ = scipy.ndimage.label(line >= line[place] / 2)
        found.append(max(int(np.count_nonzero(runs == runs[place])), 2))
    return found
