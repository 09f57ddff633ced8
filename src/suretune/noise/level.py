"""A first estimate of the standard deviation of white Gaussian noise."""

import math

import numpy as np

from suretune.arrays import Array, rms
from suretune.operators.base import Operator, Response

_ROOT_3 = math.sqrt(3)
# Daubechies' four-tap high-pass, which is blind to ramps, and Haar's. Both have unit norm.
_DAUBECHIES = np.array([1 - _ROOT_3, _ROOT_3 - 3, 3 + _ROOT_3, -1 - _ROOT_3]) / math.sqrt(32)
_HAAR = np.array([1, -1]) / math.sqrt(2)
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6744897501960817

# Between gaps, a median of fewer would be off by more than a tenth.
FEWEST_DETAILS = 150


def estimate_sigma(y: Array, operator: Operator) -> float | None:
    """σ of data that have their channels first; 0 if they show no noise.

    Whatever of the signal passes for noise, such as fine texture, makes it too high. NaN is
    missing, and None means that too few neighbours are left.
    """
    response = operator.response()
    levels = []
    for channel in y:
        if (level := _from_details(channel)) is None:
            return None
        if level > 0 and response is not None and channel.size >= 1024:
            level = min(level, _from_stopband(channel, response))
        if level > 0:
            levels.append(level)
    return math.hypot(*levels) / math.sqrt(len(levels)) if levels else 0.0


def _from_details(channel: Array) -> float | None:
    """The median size of the finest diagonal wavelet details."""
    if channel.size == 1:
        return 0.0
    values = channel.astype(np.float64)
    precision = float(np.finfo(channel.dtype).eps) if channel.dtype.kind == "f" else 0.0
    rounding = (0.3 * precision + 1e-14) * np.nanmax(np.abs(values))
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
        level = float(np.median(np.abs(details), overwrite_input=True)) / _MEDIAN_OF_ABSOLUTE_NORMAL
        return level if level > rounding else 0.0
    return None


def _from_stopband(channel: Array, response: Response) -> float:
    """The level at the frequencies that a blur weakens most, in the widest band that is flat."""
    # Without a taper, the jump between opposite edges would leak into every frequency.
    ramps = (np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n)) / n for n in channel.shape)
    taper = math.prod(np.ix_(*(np.sin(np.pi / 2 * np.minimum(8 * r, 1)) ** 2 for r in ramps)))
    centred = channel - channel.mean(dtype=np.float64)
    spectrum = np.abs(response.basis.forward(centred * taper)) / np.sqrt(np.sum(taper * taper))

    # Pictures lose power as 1/frequency².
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
