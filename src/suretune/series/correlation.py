"""Autocorrelation, told from the trend by the likelihood of a smoothing spline in AR(1) noise."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from suretune.noise.level import estimate_sigma
from suretune.util.arrays import Array, median

# The most points that the likelihood sees; and the least step, as a share of the typical one.
MOST, LEAST_STEP = 3000, 0.2
# Twice the gain in log-likelihood from which a correlation is believed.
EVIDENCE = 3.0
HIGHEST = 0.99
# The range of the logarithm of the stiffness. A softer spline would follow the noise.
SOFTEST, STIFFEST = 3.0, 25.0
# Fewer points do not show how the scatter rises with the lag.
SHOWS_RISE = 400
# A jump or a peak stands so many deviations above the other changes at its scale.
SUDDEN = 3.5


class Correlation(NamedTuple):
    rho: float
    sigma: float
    is_random_walk: bool = False  # one would fit as well


def typical_step(x: Array) -> float:
    steps = np.diff(x)
    return float(np.mean(steps[steps < 4 * median(steps[steps > 0])]))


class Spline:
    """Whittaker's smoother, with x in typical steps. It bends freely at the points `loose`."""

    def __init__(self, x: Array, deviations: Array, loose: Array | None = None) -> None:
        self.steps = steps = np.maximum(np.diff(x) / typical_step(x), LEAST_STEP)
        self.scales = np.exp(np.log(deviations).mean()) / deviations
        before = 1 / steps[:-1]
        after = 1 / steps[1:]
        self._spans = (steps[:-1] + steps[1:]) / 2
        if loose is not None:
            self._spans[loose[1:-1]] = np.inf
        self._count = int(np.isfinite(self._spans).sum())
        rows = (before, -before - after, after)
        self._bends = np.zeros((3, len(x)))
        for i in range(3):
            for j in range(i, 3):
                self._bends[j - i, i : len(x) - 2 + i] += rows[i] * rows[j] / self._spans

    def _solved(self, y: Array, stiffness: float, rho: float) -> tuple[Array, float, float]:
        """The fit, its penalised squares, and the logarithms of the determinants."""
        phi = rho**self.steps
        scales = self.scales
        innovation_precision = 1 / (1 - phi * phi)
        diagonal = np.r_[1, innovation_precision] + np.r_[phi * phi * innovation_precision, 0]
        diagonal *= scales**2
        beside = -phi * innovation_precision * scales[1:] * scales[:-1]
        rhs = diagonal * y + np.r_[beside * y[1:], 0] + np.r_[0, beside * y[:-1]]
        bands = stiffness * self._bends
        bands[0] += diagonal
        bands[1, :-1] += beside
        factor = scipy.linalg.cholesky_banded(bands, lower=True, check_finite=False)
        fit = scipy.linalg.cho_solve_banded((factor, True), rhs, check_finite=False)
        residual = (y - fit) * scales
        innovations = residual[1:] - phi * residual[:-1]
        bends = np.diff(np.diff(fit) / self.steps)
        squares = residual[0] ** 2 + np.sum(innovation_precision * innovations**2)
        squares += stiffness * np.sum(bends * bends / self._spans)
        logs = 2 * np.log(factor[0]).sum() - np.log(innovation_precision).sum()
        logs -= self._count * math.log(stiffness)
        return fit, float(squares) + 1e-300, float(logs)

    def smoothed(self, y: Array, span: float) -> Array:
        """Over about so many steps to each side."""
        return self._solved(y - y.mean(), min(span**4, math.exp(STIFFEST)), 0.0)[0] + y.mean()

    def deviance(self, y: Array, rho: float) -> tuple[float, float]:
        """The restricted likelihood's, at the best stiffness; and σ there."""

        def cost(log_stiffness: float) -> tuple[float, float]:
            _, squares, logs = self._solved(y, math.exp(log_stiffness), rho)
            return self._count * math.log(squares) + logs, math.sqrt(squares / self._count)

        grid = np.arange(SOFTEST, min(4 * math.log(len(y)), STIFFEST), 3.0)
        start = min(grid, key=lambda value: cost(value)[0])
        return min(cost(min(start + shift, STIFFEST)) for shift in (-1.5, -0.7, 0, 0.7, 1.5))


def sudden(y: Array, deviations: Array) -> Array:
    """The points at jumps and peaks. Gaussian noise of any colour makes none, at any scale."""
    found = np.zeros(len(y), bool)
    for width in 1, 2, 4, 8:
        haar = np.repeat([1.0, -1.0], width)
        changes = scipy.ndimage.convolve1d(y, haar, mode="reflect")
        changes -= scipy.ndimage.median_filter(changes, 10 * width + 21, mode="reflect")
        sizes = np.abs(changes) / deviations
        for _ in range(3):
            calm = ~scipy.ndimage.maximum_filter1d(found, 2 * width + 1)
            if calm.sum() < 20:
                break
            uncertainty = 1 + 8 * math.sqrt(width) / calm.sum()  # of a median of few
            is_large = calm & (sizes > SUDDEN * uncertainty * median(sizes[calm]) / 0.6745)
            found |= is_large & (sizes == scipy.ndimage.maximum_filter1d(sizes, width | 1))
    return scipy.ndimage.binary_dilation(found) | np.roll(found, 2)


def _without_peaks(y: Array, deviations: Array) -> Array:
    middle = scipy.ndimage.median_filter(y, 9, mode="mirror")
    reach = 2.5 * deviations * median(np.abs(np.diff(y)) / deviations[1:])
    return np.where(np.abs(y - middle) > reach, middle, y)


def correlation_of(
    x: Array,
    y: Array,
    deviations: Array,
    force_correlated: bool = False,
    spent: float = 0,
    has_peaks: bool = True,
) -> Correlation | None:
    """`deviations` give the shape of σ, and the σ returned is their geometric mean. If a
    season has `spent` degrees of freedom, white noise gets its σ from here too. Unless the trend
    `has_peaks`, brief ones are noise, as holidays are in counts."""
    allowance = math.sqrt(len(y) / max(len(y) - spent, len(y) / 2))
    middle = slice(max(len(y) - MOST, 0) // 2, (len(y) + MOST) // 2)
    x = x[middle]
    y = y[middle] - y[middle].mean()
    deviations = deviations[middle]
    # Jumps and bursts of detail also please the likelihood, but only noise is alike everywhere.
    near, far = (estimate_sigma(x, y, lag) ** 2 for lag in (1, 2))
    rise = far / (near or math.inf) - 1
    error = 2.3 / math.sqrt(len(y))
    is_blind = len(y) < SHOWS_RISE
    if not force_correlated and (not near or (rise < min(0.9 * error, 0.1) and not is_blind)):
        return None
    loose = sudden(y if has_peaks else _without_peaks(y, deviations), deviations)
    spline = Spline(x, deviations, loose if loose.mean() < 0.6 else None)
    white, sigma = spline.deviance(y, 0.0)
    highest = HIGHEST
    if not (force_correlated or is_blind or rise > 2 * error):
        highest = max(0.75 * (rise + 2 * error), 0.05)
    options = {"bounds": (0, math.atanh(min(highest, HIGHEST))), "options": {"xatol": 0.04}}

    def cost(t: float) -> float:
        # Near a ρ of 1 the noise could swallow the whole trend, which is unlikely.
        return spline.deviance(y, math.tanh(t))[0] + 8 * max(t - 1.3, 0) ** 2

    best = scipy.optimize.minimize_scalar(cost, **options)
    if white - best.fun < EVIDENCE and not force_correlated:
        return Correlation(0.0, allowance * sigma) if spent else None
    rho = math.tanh(best.x)
    is_random_walk = rho > 0.6 and spline.deviance(y, 0.999)[0] < best.fun + 3
    return Correlation(rho, allowance * spline.deviance(y, rho)[1], is_random_walk)
