"""Deconvolution above a background: a blend of Hessian, TV and sparse fits, chosen by the risk."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from suretune.denoisers.base import Ensemble
from suretune.methods.base import Fit, Method, unconverged
from suretune.methods.nonnegative_fits import CLOSEST, MEMBERS, SMOOTHEST, START, Deconvolution
from suretune.methods.recipe import Recipe
from suretune.methods.stein import weighting_of
from suretune.noise import Gaussian
from suretune.problem import Problem
from suretune.risk.blend import blend
from suretune.risk.estimate import RiskEstimate
from suretune.risk.formula import Formula
from suretune.risk.stein import Stein
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.search.walk import Walk
from suretune.solvers.cost import Cost
from suretune.solvers.positive import Scene
from suretune.util.arrays import Array, balanced_box, channel_column, rms
from suretune.util.threads import cores, parallel_map

# The first λ, over σ and the PSF's norm.
GUESS = 0.04
# A residual of over so many times the noise's variance is taken for error in the model.
UNEXPLAINED = 1.5
# It has settled when ten more iterations move the blurred fit by less than this, in σ.
SETTLED = 0.25
# Larger data are tuned on their brightest part, and members with a smaller share are then dropped.
TUNED_ON, LEAST_SHARE = 2**18, 0.15

INEXACT = (
    "the fit leaves {:.3g} rms of y, where the noise explains {:.3g}, so the PSF is probably not "
    "exact; the estimate is smoother for that, and its error larger"
)


@dataclass(frozen=True)
class NonNegativeRecipe(Recipe):
    model_error: float = 0.0

    is_nonnegative = True

    def apply(self, problem: Problem) -> Fit:
        return self.apply_at(problem, problem.assumed_sigma)

    def apply_at(self, problem: Problem, sigma: float) -> Fit:
        assert self.ensemble is not None
        data = _AboveBackground(problem, sigma, self.model_error)
        with scipy.fft.set_workers(cores()):
            return data.fit(data.begin(data.y), self.lam, self.ensemble)


@dataclass(frozen=True)
class NonNegativeBlend(Method):
    """Its x is the image's frame of the scene."""

    problem: Problem
    stein: Stein
    ensemble: Ensemble[Deconvolution] = field(default=Ensemble(MEMBERS))

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        scoring = self._scoring()
        psf = self.problem.psf
        guess = GUESS * self.stein.sigma * np.linalg.norm(psf / psf.sum())
        best, status = Walk().minimise(scoring.risk, np.array([guess]), monitor)
        return self._concluded(scoring, best.lam).ending(status)

    def fit(self, lam: Array) -> Fit:
        return self._concluded(self._scoring(), lam)

    def freeze(self, fit: Fit) -> NonNegativeRecipe:
        return NonNegativeRecipe(fit.lam, Ensemble(MEMBERS, fit.blend), fit.model_error)

    def _scoring(self) -> "_Scoring":
        data = _AboveBackground(self.problem, self.stein.sigma).brightest_part()
        scoring = _Scoring(data, self.stein)
        error = data.fitted_model_error(CLOSEST(scoring.images[0], {})[1])
        return _Scoring(replace(data, model_error=error), self.stein) if error else scoring

    def _concluded(self, scoring: "_Scoring", lam: Array) -> Fit:
        part = scoring.data
        if part.problem is self.problem:
            return scoring.blend(lam, self.ensemble, least_share=0)
        fit = scoring.blend(lam, self.ensemble, LEAST_SHARE)
        del scoring.images  # the whole needs their memory
        whole = self.freeze(fit).apply_at(self.problem, self.stein.sigma)
        # Scale the window's risk by its share of the flux.
        factor = max(
            float(_AboveBackground(self.problem, self.stein.sigma).y.sum() / part.y.sum()), 1
        )
        return replace(fit.scaled(factor), x=whole.x, predicted=whole.predicted)


@dataclass(frozen=True)
class _AboveBackground:
    """A problem in units of σ above its background, with a variance that is linear in the mean."""

    problem: Problem
    sigma: float
    model_error: float = 0.0  # the variance that error in the PSF adds, over the brightness

    @cached_property
    def _background(self) -> Array:
        assert self.problem.background is not None
        return channel_column(self.problem.background.levels, self.problem.y)

    @cached_property
    def y(self) -> Array:
        y = (self.problem.y - self._background.astype(self.problem.dtype)) / self.sigma
        return np.asarray(y if self.problem.seen is None else y * self.problem.seen, np.float32)

    @cached_property
    def _line(self) -> tuple[Array, Array]:
        """The slope of the variance in the mean, and its value at the background."""
        problem = self.problem
        assert problem.background is not None
        layout = problem.layout
        ones = np.ones(self._background.shape)
        extra_gain = ones * self.model_error / self.sigma
        if problem.covariance.is_white:
            deviations = problem.covariance.deviations
            return extra_gain, ones if deviations is None else (deviations / self.sigma) ** 2

        def variance_at(mean: Array) -> Array:
            return layout.inward(problem.noise.variance(layout.outward(mean))) / self.sigma**2

        base = ones * variance_at(self._background)
        heights = channel_column(np.maximum(problem.background.brightness, self.sigma), base)
        gain = (variance_at(self._background + heights) - base) * self.sigma / heights
        return gain + extra_gain, np.maximum(base, 0)

    def variance(self, mean: Array) -> Array:
        gain, base = self._line
        return np.maximum(gain * mean + base, 0) + 0.01

    def begin(self, y: Array) -> Deconvolution:
        problem = self.problem
        assert problem.background is not None
        psf = problem.psf / problem.psf.sum()
        spacing = getattr(problem.penalties[0], "spacing", None)
        seen = [None] * len(y) if problem.seen is None else problem.seen
        scenes = [
            Scene(y.shape[1:], psf, _compact(gain), _compact(base), own, spacing)
            for gain, base, own in zip(*self._line, seen, strict=True)
        ]
        return Deconvolution.begin(scenes, problem.background.brightness / self.sigma, y)

    def fit(self, image: Deconvolution, lam: Array, ensemble: Ensemble[Deconvolution]) -> Fit:
        """In the user's units."""
        assert ensemble.coefficients is not None
        pair = ensemble.combined(replace(image, lam=lam[0] / self.sigma))
        x, mean = pair * np.float32(self.sigma) + self._background.astype(self.problem.dtype)
        change = sum(ensemble.coefficients[name] * image.changes[name] for name in ensemble.names)
        count = START + max(each.iterations for each in MEMBERS if each.name in ensemble.names)
        return Fit(
            x=np.asarray(x / float(self.problem.psf.sum()), self.problem.dtype),
            predicted=mean,
            lam=lam,
            blend=ensemble.coefficients,
            iterations=count,
            converged=change < SETTLED,
            warnings=() if change < SETTLED else (unconverged(count),),
            model_error=self.model_error,
        )

    def fitted_model_error(self, mean: Array) -> float:
        """What the closest fit, `mean`, leaves beyond the noise is error in the model. That grows
        with the light that the PSF spreads."""
        variance = self.variance(mean)
        squares = (self.y - mean) ** 2
        seen = self.problem.seen
        if seen is not None:
            variance, squares, mean = (values[seen] for values in (variance, squares, mean))
        if squares.mean() < UNEXPLAINED * variance.mean():
            return 0.0
        gain = (squares.mean() - variance.mean()) / mean.mean()
        for _ in range(6):  # by its likelihood, or the brightest would decide alone
            weights = mean / (variance + gain * mean) ** 2
            gain = max(np.sum(weights * (squares - variance)) / np.sum(weights * mean), gain / 10)
        return float(gain * self.sigma)

    def brightest_part(self) -> "_AboveBackground":
        """The window to tune on, which for small data is all of them."""
        problem = self.problem
        grid = problem.y.shape[1:]
        sides = np.minimum(grid, np.maximum(balanced_box(grid, TUNED_ON), problem.psf.shape))
        if 2 * math.prod(sides) > math.prod(grid) or not problem.can_be_cut:
            return self
        starts = [
            np.unique([*range(0, length - side, -(-side // 2)), length - side])
            for length, side in zip(grid, sides, strict=True)
        ]
        corners = np.stack(np.meshgrid(*starts), -1).reshape(-1, len(grid))
        windows = [tuple(map(slice, corner, corner + sides)) for corner in corners]
        brightest = max(windows, key=lambda index: float(self.y[:, *index].sum()))
        return replace(self, problem=problem.window(brightest))


class _Scoring:
    """The risk of fits to `data`, in which error in the model counts as noise."""

    def __init__(self, data: _AboveBackground, stein: Stein) -> None:
        self.data = data
        problem = data.problem
        stein = stein._replace(probes=1)
        weighting = weighting_of(problem, stein)
        if data.model_error:
            # Each value counts by its precision, or the brightest would decide alone.
            mean = scipy.ndimage.uniform_filter(data.y, 3, axes=range(1, data.y.ndim))
            levels = data.sigma * np.sqrt(data.variance(np.maximum(mean, 0)))
            weighting = weighting_of(replace(problem, noise=Gaussian(data.sigma), seen=None), stein)
            problem = replace(problem, noise=Gaussian(problem.layout.outward(levels)))
            share = problem.covariance.observations / data.y.size
            trace, trace_of_square = weighting.traces
            weighting = replace(weighting, traces=(share * trace, share * trace_of_square))
            stein = stein._replace(sigma=problem.assumed_sigma)
        noise = problem.covariance
        cost = Cost(noise.whiten.apply(data.y), noise.whiten, ())
        self.formula: Formula = stein.formula(cost, stein.sigma / data.sigma, weighting)
        perturbed = (noise.restore.apply(y).astype(np.float32) for y in self.formula.perturbed())
        begun = parallel_map(data.begin, [data.y, *perturbed])
        self.images = [replace(image, cache={}) for image in begun]

    def _blend(
        self, lam: Array, ensemble: Ensemble[Deconvolution], least_share: float = 0
    ) -> tuple[Array, Array, RiskEstimate]:
        sigma = self.data.sigma
        images = [replace(image, lam=lam[0] / sigma, wants_x=False) for image in self.images]
        shares, mean, found = blend(
            self.formula, ensemble.jets(images), ensemble.shares, least_share
        )
        found = found._replace(
            lam=lam, risk=found.risk * sigma**2, risk_error=found.risk_error * sigma**2, sigma=sigma
        )
        return shares, mean, found

    def risk(self, lam: Array) -> RiskEstimate:
        """λ is tuned for the smoothest member alone."""
        found = self._blend(lam, Ensemble(MEMBERS, {SMOOTHEST.name: 1.0}))[2]
        return found._replace(iterations=SMOOTHEST.iterations)

    def blend(self, lam: Array, ensemble: Ensemble[Deconvolution], least_share: float) -> Fit:
        data = self.data
        shares, mean, found = self._blend(lam, ensemble, least_share)
        fit = data.fit(self.images[0], lam, ensemble.with_shares(shares))
        warnings = []
        if data.model_error:
            misfit = rms(data.y - mean)
            fit = replace(fit, amplified=max(misfit**2 - 1, 0) * data.sigma**2)
            warnings.append(INEXACT.format(misfit * data.sigma, data.sigma))
        return fit.scored(found, self.formula.weighting.name, warnings)


def _compact(values: Array) -> Any:
    """One number if it can be, which is quicker in the descent."""
    return np.float32(values.item() if values.size == 1 else values)
