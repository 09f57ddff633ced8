"""How the variance of the noise depends on the brightness, the channel and the place.

Each block shows the variance in its fine detail. It counts for less the more its middle frequencies
exceed what the noise would put there. That is a matter of shape alone, so a quiet region such as
air counts for no more than a loud one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from suretune.denoisers.correlation import dct_powers
from suretune.noise.general.colour import power_of
from suretune.noise.general.survey import Survey, frequencies
from suretune.util.arrays import Array

SIDE = 8
# The middle and the fine band begin at so many cycles per pixel.
MIDDLE, FINE = 0.11, 0.3
# The logarithm of their ratio at which a block's weight has fallen to 1/e.
TEXTURED = 0.35
# The share of its excess in the middle band that texture is taken to have in the fine one.
LEAK = 0.25
# The rms of a factor's logarithm that the leak of texture may explain.
TOLERANCE = 0.1
# The variance of speckle is the square of the brightness at most; this leaves room for error.
MOST_SPECKLE = 2.0
# The widths of the smoothing of the factor for the place, in pixels; and the weight that a block
# must have, on average, to move it halfway.
WIDTHS, HALF_WEIGHT = (48, 16), 0.05
# The width over which the fine detail bounds that factor.
BOUND_WIDTH = 8
# The quantiles of the brightness that part the pieces of its free curve.
KNOTS = np.array([0, 0.04, 0.12, 0.25, 0.4, 0.55, 0.7, 0.82, 0.92, 0.98, 1])


def _bands(table: Array | None) -> tuple[Array, Array, list[Array]]:
    """The noise's power in each coefficient; those that show it best; and those that show texture.

    Under white noise these are the fine and the middle frequencies.
    """
    radii = frequencies(SIDE)
    # Lines along the rows or the columns, as of buildings and tables, fall on the axes.
    is_oblique = np.indices((SIDE, SIDE)).min(0).ravel() > 0
    is_fine = is_oblique & (radii >= FINE)
    if table is None:
        return np.ones(SIDE * SIDE), is_fine, [is_oblique & ~is_fine & (radii >= MIDDLE)]
    grid = (4 * SIDE, 4 * SIDE)
    spectrum = dct_powers(scipy.fft.irfftn(power_of(table, grid), grid), (SIDE, SIDE)).ravel()
    # Texture shows at the coarse scales, and at any so fine that the noise has faded.
    is_clear = spectrum * radii**2 > np.sort(spectrum * radii**2)[37]
    is_faded = ~is_clear & (radii >= FINE) & (spectrum < 0.3)
    is_coarse = ~is_clear & (radii > 0) & (radii < 0.2)
    return spectrum, is_clear, [band for band in (is_coarse, is_faded) if band.any()] or [is_clear]


class Evidence(NamedTuple):
    """For each block: the variance that it shows, and how much that counts, from 0 to 1."""

    survey: Survey
    variances: Array
    weights: Array
    powers: Array  # in the fine band, texture included
    slopes: Array  # the power in the band that shows texture, over that

    @classmethod
    def of(cls, survey: Survey, table: Array | None) -> Evidence:
        spectrum, clearest, telling = _bands(table)
        fine, *others = (
            survey.powers @ (band / band.sum() / spectrum).astype(np.float32) + 1e-30
            for band in (clearest, *telling)
        )
        owns = np.where(survey.usable, np.log(others / fine), 0)
        arounds = survey.smoothed(owns, 5)
        if table is not None:  # the spectrum is known only as well as the flattest blocks show it
            offsets = np.quantile(arounds[:, survey.usable], 0.1, axis=1).reshape(-1, 1, 1, 1, 1)
            owns -= np.maximum(offsets + 0.25, 0)
            arounds -= np.maximum(offsets + 0.25, 0)
        own = owns.max(0)
        around = arounds.max(0)
        around = np.maximum(around, 0)
        # A point of light has a flat spectrum too, but noise would be as strong all around it.
        reach = 1 + 2 * round(SIDE / survey.step)
        lone = np.log(fine / scipy.ndimage.median_filter(fine, reach, axes=(-2, -1)))
        excesses = np.maximum([own - 0.8, lone - 0.8], 0) / 0.4
        weights = np.exp(-((around / TEXTURED) ** 2) - np.sum(excesses**2, 0))
        leak = np.minimum(LEAK * np.expm1(np.maximum(around - 0.1, 0)), 0.5)
        variances = (fine * (1 - leak)).astype(float)
        return cls(
            survey, variances, (weights * survey.usable).astype(float), fine, others[0] / fine
        )

    @property
    def plain_blocks(self) -> float:
        """How many independent blocks of pure noise would tell as much."""
        return float(self.weights.sum() / self.survey.overlap)

    def quiet_share(self, expected: Array) -> float:
        """The share of the `expected` variances that the quietest tenth of the image shows.
        Texture only ever adds to the noise, so this refutes a model that took it in."""
        survey = self.survey
        usable = survey.usable.astype(float)
        ratios = survey.smoothed(usable * self.powers / expected, 4)[survey.usable]
        ratios /= survey.smoothed(usable, 4)[survey.usable]
        return float(np.quantile(ratios, 0.1))


class Brightness(NamedTuple):
    """The variance a + b·u + c·u² at u above `origin`, times a free curve of the brightness."""

    origin: float
    coefficients: Array
    curve: tuple[Array, Array] | None = None  # brightnesses, and the logarithm of its factor there

    def polynomial(self, mean: Array) -> Array:
        a, b, c = self.coefficients.tolist()
        above = mean - self.origin
        if c:
            above = np.maximum(above, -b / (2 * c))
        return np.maximum(a + above * (b + c * above), 0.02 * a)

    def slope(self, mean: Array) -> Array:
        _, b, c = self.coefficients.tolist()
        return np.maximum(b + 2 * c * (mean - self.origin), 0)

    def factor(self, mean: Array) -> Array | float:
        return 1.0 if self.curve is None else np.exp(np.interp(mean, *self.curve))

    def variance(self, mean: Array) -> Array:
        return self.polynomial(mean) * self.factor(mean)


def fit_brightness(evidence: Evidence, others: Array | float, has_curve: bool) -> Brightness:
    """`others` is the product of the other factors, in each block."""
    used = evidence.weights > 1e-3 * evidence.weights.max()
    means = evidence.survey.means[used].astype(float)
    variances = (evidence.variances / others)[used]
    weights = evidence.weights[used]
    origin = float(np.quantile(means, 0.005))
    unit = float(np.ptp(means)) or 1.0
    powers = np.maximum((means[:, None] - origin) / unit, 0) ** np.arange(3)

    # Each term is kept as far as it changes the fit by more than texture and chance would.
    coefficients = np.array([_mean(variances, weights), 0, 0])
    for terms in (2, 3):
        richer = np.r_[_gamma_regression(powers[:, :terms], variances, weights), [0] * (3 - terms)]
        change = np.log((powers @ richer) / (powers @ coefficients))
        coefficients += _belief(change, weights, 0.2 / evidence.plain_blocks) * (
            richer - coefficients
        )
    found = Brightness(origin, coefficients / unit ** np.arange(3))
    if found.coefficients[2] > MOST_SPECKLE:  # bright points raised both the mean and the variance
        return Brightness(origin, np.array([_mean(variances, weights), 0, 0]))
    if not has_curve:
        return found

    ratios = variances / found.polynomial(means)
    order = np.argsort(means)
    cuts = np.searchsorted(np.cumsum(weights[order]), KNOTS[1:-1] * weights.sum())
    groups = [group for group in np.split(order, cuts) if len(group)]
    knots = np.array([np.average(means[group], weights=weights[group]) for group in groups])
    logs = np.log([_mean(ratios[group], weights[group]) for group in groups])
    counts = np.array([weights[group].sum() for group in groups]) / evidence.survey.overlap
    logs *= counts / (counts + 2)
    belief = _belief(logs, counts, 0.1 * len(groups) / evidence.plain_blocks)
    return found._replace(curve=(knots, belief * logs)) if belief else found


def place_factor(evidence: Evidence, others: Array) -> tuple[Array, float]:
    """Its logarithm in each block of each plane, for all channels; and how far that is believed."""
    survey = evidence.survey
    weights = evidence.weights.mean(0)
    logs = np.zeros(weights.shape)
    for width in (WIDTHS[0], *WIDTHS):
        ratios = np.minimum(evidence.variances / (others * np.exp(logs)), 8)
        total = survey.smoothed((evidence.weights * ratios).mean(0), width)
        mass = survey.smoothed(weights, width)
        logs += np.log((total + 1e-12) / (mass + 1e-12)) * mass / (mass + HALF_WEIGHT)
    # Where texture hides the noise, it still cannot exceed the detail that is there.
    usable = survey.usable.mean(0)
    detail = survey.smoothed((survey.usable * evidence.powers / others).mean(0), BOUND_WIDTH)
    bound = (detail + 1e-6) / (survey.smoothed(usable, BOUND_WIDTH) + 1e-6)
    logs = np.minimum(logs, np.log(bound) + 0.2)
    chance = 0.003 / len(evidence.weights) / max(weights.mean(), 1e-3)
    return logs, _belief(logs - np.average(logs, weights=weights + 1e-12), weights + 1e-12, chance)


def channel_factors(evidence: Evidence, others: Array) -> Array:
    ratios = evidence.variances / others
    pairs = zip(ratios, evidence.weights + 1e-12, strict=True)
    logs = np.log([_mean(own.ravel(), weights.ravel()) for own, weights in pairs])
    logs -= logs.mean()
    return np.exp(logs * _belief(logs, np.ones(len(logs)), 0.1 * len(logs) / evidence.plain_blocks))


def _belief(logs: Array, weights: Array, chance: float) -> float:
    """James and Stein's shrinkage of a factor toward 1. `chance` is the variance of its `logs`."""
    power = float(np.average(logs**2, weights=weights))
    return max(1 - ((TOLERANCE**2 + chance) / max(power, 1e-12)) ** 2, 0)


def _mean(values: Array, weights: Array) -> float:
    """With the few that are far above the rest cut off."""
    mean = np.average(values, weights=weights)
    return float(np.average(np.minimum(values, 8 * mean), weights=weights))


def _gamma_regression(design: Array, values: Array, weights: Array) -> Array:
    """Non-negative coefficients for `values` that scatter in proportion to their mean."""
    unit = _mean(values, weights)
    expected = np.full(len(values), unit)
    for _ in range(8):
        roots = np.sqrt(weights) * unit / expected
        targets = np.minimum(values, 8 * expected) / unit
        scaled = design * roots[:, None]
        root = scipy.linalg.cholesky(scaled.T @ scaled + 1e-9 * np.eye(design.shape[1]))
        target = scipy.linalg.solve_triangular(root, scaled.T @ (roots * targets), trans="T")
        coefficients = unit * scipy.optimize.nnls(root, target)[0]
        coefficients[0] = max(coefficients[0], 1e-4 * unit)
        expected = design @ coefficients
    return coefficients
