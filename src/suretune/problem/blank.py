"""Regions with no data: gaps so large that filling them would invent their content, and padding."""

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


def flat_share(y: Array, seen: Array | None) -> float:
    """Of the observed values, those in a constant stretch. They are padding, and have no noise."""
    some = np.s_[:, :: 1 + y.shape[1] // 64 * (y.ndim > 2)]
    runs = stretches(y[some]) if seen is None else stretches(y[some])[stretches(seen[some]).all(1)]
    return float(np.mean((runs == runs[:, :1]).all(1))) if len(runs) else 0.0


def stretches(y: Array) -> Array:
    """Rows of eight neighbours along the longest axis."""
    rows = np.moveaxis(y, 1 + int(np.argmax(y.shape[1:])), -1)
    return rows[..., : rows.shape[-1] // 8 * 8].reshape(-1, 8)
