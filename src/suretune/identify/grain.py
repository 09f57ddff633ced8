"""Whether an image with gaps is clean, so that its known pixels should stay as they are."""

import numpy as np

from suretune.errors import InputError
from suretune.noise.correlated import Correlated
from suretune.noise.diagnostics import Diagnostics
from suretune.util.arrays import Array

# Every photograph has some grain. It is faint up to this share of the contrast, which is 40 dB
# below; or up to this share of the rms detail, from which it cannot be told.
OF_CONTRAST = 0.01
OF_DETAIL = 0.2
MOST_VALUES = 2**18


def is_clean(data: Diagnostics) -> bool:
    level = data.sigma
    if level is None or data.y.ndim < 3:
        return False
    rows = data.y[:, :: 1 + data.y.size // MOST_VALUES].astype(np.float64)
    low, high = np.nanquantile(rows, [0.01, 0.99])
    steps = _finite(np.diff(rows))
    if not steps.size:
        return False
    faint = max(OF_CONTRAST * (high - low), OF_DETAIL * np.sqrt(np.mean(steps**2) / 2))
    if level > faint or data.is_impulsive:
        return False
    if not data.suggests_correlation:
        return True
    # Most of such noise lies below the finest detail, where texture adds as much again.
    try:
        return bool(np.mean(Correlated().fit(data).deviation(rows)) <= 2 * faint)
    except InputError:
        return True


def _finite(values: Array) -> Array:
    return values[np.isfinite(values)]
