"""Missing regions so large that filling them would invent their content."""

import numpy as np
import scipy

from suretune.util.arrays import Array, balanced_box

# A region is large if it holds a box of so many values: 10 × 10 in an image.
LARGE = 100

FILLED = (
    "y has a large blank region, which was filled with invented values; pass fill=False to keep it "
    "blank"
)


def large_blanks(seen: Array) -> Array | None:
    """Where they lie in each channel of `seen`, or None if there are none."""
    if seen.size - np.count_nonzero(seen) < LARGE:
        return None
    found, box = np.zeros(seen.shape, bool), balanced_box(seen.shape[1:], LARGE)
    for blank, missing in zip(found, ~seen, strict=True):
        cores = scipy.ndimage.minimum_filter(missing, box, mode="constant", cval=False)
        if cores.any():
            regions, _ = scipy.ndimage.label(missing)
            blank[...] = np.isin(regions, np.unique(regions[cores]))
    return found if found.any() else None
