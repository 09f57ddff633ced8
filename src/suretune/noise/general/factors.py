"""What the general model consists of, and how it is laid over an image."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import scipy

from suretune.noise.general import variance
from suretune.noise.general.outliers import spikes_in, unexplained
from suretune.noise.general.stripes import pattern_of
from suretune.noise.general.survey import Survey
from suretune.noise.general.tails import Tails, standardised
from suretune.noise.general.variance import Brightness, Evidence
from suretune.noise.local import local_mean
from suretune.util.arrays import Array, channel_column
from suretune.util.blank import inside_padding


@dataclass(frozen=True, eq=False)
class Factors:
    """The variance is a product of factors for the brightness, the channel and the place.

    `levels` is that product but for the polynomial of the brightness. Data have their channels
    first.
    """

    brightness: Brightness
    channels: Array
    place_belief: float = 0.0  # from 0 to 1; the factor itself is read from each image
    spectrum: Array | None = None  # of a 16 × 16 DCT
    stripes: tuple[float, float] = (0.0, 0.0)  # the σ of the rows' offsets, and of the columns'
    has_spikes: bool = False
    tails: Tails = field(default_factory=Tails)
    support: float = 0.0  # the share of the noise that lies in plain blocks, where it can be seen
    coarseness: float = 0.0  # how far the noise that they add there looks like texture
    doubt: str | None = None  # a warning

    @property
    def is_a_line(self) -> bool:
        """Whether all it has is a variance that is linear in the brightness."""
        is_curved = self.brightness.coefficients[2] or self.brightness.curve is not None
        has_more = self.place_belief or self.has_spikes or any(self.stripes) or any(self.tails)
        return not (is_curved or has_more or self.spectrum is not None)

    def in_blocks(self, survey: Survey) -> Array:
        """The variance, but for the factor of the place."""
        return channel_column(self.channels, survey.means) * self.brightness.variance(survey.means)

    def spikes(self, y: Array, residual: Array, levels: Array) -> Array:
        means = local_mean(y)
        deviations = np.sqrt(levels * self.brightness.polynomial(means))
        slopes = levels * self.brightness.slope(means)
        spikes = spikes_in(residual, deviations, slopes)
        # One spike can explain its neighbour.
        return spikes | spikes_in(unexplained(y - residual * spikes), deviations, slopes)

    def kernel(self, y: Array, levels: Array) -> Array:
        """Stein's kernel."""
        constant, linear, quadratic = self.brightness.coefficients.tolist()
        if self.spectrum is None and not (quadratic or any(self.tails)):
            # An exact line, for which the risk can take whole photons away.
            return (constant + linear * (y.astype(np.float64) - self.brightness.origin)) * levels
        if self.spectrum is None:  # the variance at y itself, less the bias of its square
            kernel = self.brightness.polynomial(y) * levels / (1 + quadratic)
        else:
            kernel = self.brightness.polynomial(local_mean(y)) * levels
        if not any(self.tails):
            return kernel
        variances = self.brightness.polynomial(local_mean(y)) * levels
        kernel = kernel + variances * self.tails.kernel(standardised(y, variances))
        return np.maximum(kernel, 0.05 * variances)

    def levels_in(self, y: Array, limits: tuple[float, float]) -> Array:
        levels = channel_column(self.channels, y).astype(np.float32)
        if self.brightness.curve is not None:
            smooth = scipy.ndimage.gaussian_filter(local_mean(y), 1.4, axes=(-2, -1))
            levels = levels * self.brightness.factor(smooth)
        if not self.place_belief:
            return levels
        clean = y.astype(np.float32)
        if self.has_spikes:
            residual = unexplained(clean)
            clean -= residual * self.spikes(clean, residual, levels)
        clean -= pattern_of(clean, self.stripes)
        return levels * self._place_factor(clean, limits)

    def _place_factor(self, y: Array, limits: tuple[float, float]) -> Array | float:
        planes = y.reshape(len(y), -1, *y.shape[-2:])
        inside = inside_padding(planes)[-2:]
        planes = planes[..., inside[0], inside[1]]
        if min(planes.shape[-2:]) < 2 * variance.SIDE:
            return 1.0
        survey = Survey.of(planes, variance.SIDE, limits)
        logs, _ = variance.place_factor(Evidence.of(survey, self.spectrum), self.in_blocks(survey))
        for axis, centres, part in zip((-2, -1), survey.centres, inside, strict=True):
            places = np.clip(np.arange(y.shape[axis]) - part.start, centres[0], centres[-1])
            logs = scipy.interpolate.make_interp_spline(centres, logs, 1, axis=axis)(places)
        return np.exp(self.place_belief * logs).astype(np.float32).reshape(1, *y.shape[1:])
