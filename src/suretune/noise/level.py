"""The level of white noise without blocks: from details, a blur's stopband, or a series."""

import math

import numpy as np

from suretune.operators.base import Response
from suretune.util.arrays import Array, median, rms

_ROOT_3 = math.sqrt(3)
# Daubechies' four-tap high-pass, which is blind to ramps, and Haar's. Both have unit norm.
_DAUBECHIES = np.array([1 - _ROOT_3, _ROOT_3 - 3, 3 + _ROOT_3, -1 - _ROOT_3]) / math.sqrt(32)
_HAAR = np.array([1, -1]) / math.sqrt(2)
MEDIAN_OF_ABSOLUTE_NORMAL = 0.6744897501960817

# Between gaps, a median of fewer would be off by more than a tenth.
FEWEST_DETAILS = 150


def rounding_error(dtype: np.dtype, values: Array) -> float:
    """Below this level, `values` that were stored as `dtype` show no noise."""
    precision = float(np.finfo(dtype).eps) if dtype.kind == "f" else 0.0
    return (0.3 * precision + 1e-14) * float(np.nanmax(np.abs(values)))


def from_details(channel: Array) -> float | None:
    """The median size of the finest diagonal wavelet details. Fine texture makes it too high.

    NaN is missing, and None means that too few neighbours are left.
    """
    if channel.size == 1:
        return 0.0
    values = channel.astype(np.float64)
    rounding = rounding_error(channel.dtype, values)
    has_gaps = np.isnan(values).any()
    axes = range(channel.ndim)
    # The smaller the filter, the more places between gaps it fits, and the more signal it passes.
    for taps, along in [(_DAUBECHIES, axes), (_HAAR, axes), *((_HAAR, [axis]) for axis in axes)]:
        if not (long_enough := [axis for axis in along if channel.shape[axis] >= len(taps)]):
            continue
        details = values
        for axis in long_enough:
            windows = np.lib.stride_tricks.sliding_window_view(details, len(taps), axis)
            details = np.einsum("...k,k", windows, taps)
        if has_gaps and (details := details[~np.isnan(details)]).size < FEWEST_DETAILS:
            continue
        level = float(np.median(np.abs(details), overwrite_input=True)) / MEDIAN_OF_ABSOLUTE_NORMAL
        return level if level > rounding else 0.0
    return None


def tapered_spectrum(channel: Array, response: Response) -> Array:
    """The size of each coefficient, scaled so that white noise has σ as its root mean square."""
    # Without a taper, the jump between opposite edges would leak into every frequency.
    ramps = (np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n)) / n for n in channel.shape)
    taper = math.prod(np.ix_(*(np.sin(np.pi / 2 * np.minimum(8 * r, 1)) ** 2 for r in ramps)))
    centred = channel - channel.mean(dtype=np.float64)
    return np.abs(response.basis.forward(centred * taper)) / np.sqrt(np.sum(taper * taper))


def from_stopband(channel: Array, response: Response) -> float:
    """The level at the frequencies that a blur weakens most, in the widest band that is flat."""
    spectrum = tapered_spectrum(channel, response)
    # Images lose power as 1/frequency².
    squared_frequency = sum(axis**2 for axis in response.basis.frequencies())
    quietest_first = spectrum.ravel()[np.argsort(response.power / (squared_frequency + 1e-9), None)]
    ceiling, level = math.inf, math.inf
    for fraction in (0.03, 0.06, 0.12, 0.25, 0.5, 0.75):
        band = quietest_first[: math.ceil(fraction * spectrum.size)]
        if rms(band) > ceiling:
            break
        level = rms(band)
        ceiling = min(ceiling, level * (1 + 1.2 / math.sqrt(band.size)))
    return level


# Residuals past this many σ are taken for jumps and corners of the signal.
TRIM = 3.5


def estimate_sigma(x: Array, y: Array, lag: int = 1) -> float:
    """From each point's distance to the line through its neighbours; `x` is sorted, and may tie.

    This is the estimate of Gasser, Sroka and Jennen-Steinmetz (Biometrika 73, 1986), trimmed.
    """
    if len(y) < 3:
        return float(np.std(y, ddof=1))
    before, here, after = slice(-2 * lag), slice(lag, -lag), slice(2 * lag, None)
    spans = x[after] - x[before]
    later = np.divide(x[here] - x[before], spans, out=np.full(len(spans), 0.5), where=spans > 0)
    gaps = (y[before] - y[here]) + later * (y[after] - y[before])
    sizes = np.abs(gaps) / np.sqrt(1 + later**2 + (1 - later) ** 2)
    return _trimmed_level(sizes, float(np.abs(y).max()))


def from_edges(y: Array, pairs: Array) -> float:
    """From the differences along the edges of a graph. NaN is missing."""
    sizes = np.abs(y[pairs[:, 0]].astype(np.float64) - y[pairs[:, 1]]) / math.sqrt(2)
    sizes = sizes[~np.isnan(sizes)]
    return _trimmed_level(sizes, float(np.nanmax(np.abs(y)))) if len(sizes) else 0.0


def _trimmed_level(sizes: Array, peak: float) -> float:
    """The root mean square of the `sizes` that are no jumps. `peak` is the largest value of y."""
    rounding, typical = 1e-14 * peak, median(sizes) / 0.6745
    if typical <= rounding:  # mostly flat: rounded data if many points stray, else corners only
        typical = math.inf if np.mean(sizes > rounding) > 0.25 else 0.0
    for _ in range(3 if typical else 0):
        kept = sizes[sizes <= TRIM * typical] / peak
        typical = peak * math.sqrt((kept * kept).sum() / len(kept) / 0.994)  # what trimming leaves
    return typical
