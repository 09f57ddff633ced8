"""The noise level of a series at any spacing."""

import math

import numpy as np

from suretune.arrays import Array

# Residuals past this many σ are taken for jumps and corners of the signal.
TRIM = 3.5


def estimate_sigma(x: Array, y: Array) -> float:
    """From each point's distance to the line through its neighbours; `x` is sorted, and may tie.

    This is the estimate of Gasser, Sroka and Jennen-Steinmetz (Biometrika 73, 1986), trimmed.
    """
    if len(y) < 3:
        return float(np.std(y, ddof=1))
    spans = x[2:] - x[:-2]
    later = np.divide(x[1:-1] - x[:-2], spans, out=np.full(len(spans), 0.5), where=spans > 0)
    gaps = (y[:-2] - y[1:-1]) + later * (y[2:] - y[:-2])
    sizes = np.abs(gaps) / np.sqrt(1 + later**2 + (1 - later) ** 2)
    peak = float(np.abs(y).max())
    rounding, typical = 1e-14 * peak, float(np.median(sizes)) / 0.6745
    if typical <= rounding:  # mostly flat: rounded data if many points stray, else corners only
        typical = math.inf if np.mean(sizes > rounding) > 0.25 else 0.0
    for _ in range(3 if typical else 0):
        kept = sizes[sizes <= TRIM * typical] / peak
        typical = peak * math.sqrt(
            np.mean(kept * kept) / 0.994
        )  # the variance that trimming leaves
    return typical
