"""Deconvolution above a floor: a blend of Hessian, TV and sparse fits, chosen by the risk."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from suretune.methods.base import Fit, Method, unconverged
from suretune.methods.positive_fits import MEMBERS, START, Fits
from suretune.methods.stein import weighting_of
from suretune.noise import Gaussian, PoissonGaussian
from suretune.operators import Convolution
from suretune.problem import Problem
from suretune.risk.blend import best_coefficients, blended
from suretune.risk.estimate import RiskEstimate
from suretune.risk.formula import Formula
from suretune.risk.stein import Stein
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.search.walk import Walk
from suretune.solvers.cost import Cost
from suretune.solvers.positive import Scene
from suretune.util.arrays import Array, balanced_box, rms
from suretune.util.threads import cores, parallel_map

# The first λ, over σ and the PSF's norm.
GUESS = 0.04
# A residual of over so many times the noise's variance is taken for error in the model.
UNEXPLAINED = 1.5
# It has settled when ten more iterations move the blurred fit by less than this, in σ.
SETTLED = 0.25
# Larger data are tuned on their busiest part, and members with a smaller share are then dropped.
TUNED_ON, LEAST_SHARE = 2**18, 0.15

INEXACT = (
    "the fit leaves {:.3g} rms of y, where the noise explains {:.3g}, so the PSF is probably not "
    "exact; the estimate is smoother for that, and its error larger"
)


def is_positive(names: Sequence[str] | dict[str, float] | None) -> bool:
    return any(name in MEMBERS for name in names or ())


@dataclass
class Positive(Method):
    """Its x is the image's frame of the scene. Given `coefficients` are used as they are."""

    problem: Problem
    stein: Stein
    coefficients: dict[str, float] | None = None
    unexplained: float = 0.0  # the variance that error in the model adds, over the brightness

    @cached_property
    def _floor(self) -> Array:
        assert self.problem.floor is not None
        return self.problem.floor.levels.reshape(-1, *[1] * (self.problem.y.ndim - 1))

    @cached_property
    def _psf(self) -> Array:
        assert isinstance(self.problem.operator, Convolution)
        return self.problem.operator.psf

    @cached_property
    def _y(self) -> Array:
        y = (self.problem.y - self._floor.astype(self.problem.dtype)) / self.stein.sigma
        return np.asarray(y if self.problem.seen is None else y * self.problem.seen, np.float32)

    @cached_property
    def _line(self) -> tuple[Array, Array]:
        """For each channel, the gain and the base of the variance, in the data's units."""
        problem, layout = self.problem, self.problem.layout
        if (deviations := problem.covariance.deviations) is not None:
            return np.full(len(problem.y), self.unexplained), deviations**2
        base, above = (
            layout.inward(problem.noise.variance(layout.outward(self._floor + up))) for up in (0, 1)
        )
        gains = np.resize(above - base, len(problem.y)) * isinstance(problem.noise, PoissonGaussian)
        if problem.covariance.is_white:
            base = np.array(self.stein.sigma**2)
        return gains + self.unexplained, np.resize(np.maximum(base, 0), len(problem.y))

    def _variance(self, mean: Array) -> Array:
        """In σ²."""
        gain, base = (
            part if part.ndim > 1 else part.reshape(self._floor.shape) for part in self._line
        )
        return gain * mean / self.stein.sigma + base / self.stein.sigma**2

    def _fits(self, y: Array) -> Fits:
        problem, sigma, psf = self.problem, self.stein.sigma, self._psf / self._psf.sum()
        assert problem.floor is not None
        spacing = getattr(problem.penalties[0], "spacing", None)
        seen = [None] * len(y) if problem.seen is None else problem.seen
        scenes = [
            Scene(y.shape[1:], psf, float(gain / sigma), np.float32(base / sigma**2), own, spacing)
            for gain, base, own in zip(*self._line, seen, strict=True)
        ]
        return Fits(scenes, problem.floor.brightness / sigma, y)

    @cached_property
    def _scoring(self) -> tuple[Formula, list[Fits]]:
        """The risk, in which error in the model counts as noise; and the fits that it needs."""
        problem, stein, sigma = self.problem, self.stein._replace(probes=1), self.stein.sigma
        weighting = weighting_of(problem, stein)
        # Each value counts by its precision, or the brightest would decide alone.
        if self.unexplained:
            mean = np.maximum(
                scipy.ndimage.uniform_filter(self._y, 3, axes=range(1, self._y.ndim)), 0
            )
            levels = problem.layout.outward(sigma * np.sqrt(self._variance(mean) + 0.01))
            white = replace(problem, noise=Gaussian(sigma), seen=None)
            weighting = weighting_of(white, stein)
            problem = replace(problem, noise=Gaussian(levels))
            share = problem.covariance.observations / self._y.size
            weighting = replace(
                weighting, traces=(share * weighting.traces[0], share * weighting.traces[1])
            )
            stein = stein._replace(sigma=problem.covariance.sigma or sigma)
        noise = problem.covariance
        cost = Cost(noise.whiten.apply(self._y), noise.whiten, ())
        formula = stein.formula(cost, stein.sigma / sigma, weighting)
        moved = (noise.restore.apply(y).astype(np.float32) for y in formula.perturbed())
        return formula, parallel_map(self._fits, [self._y, *moved])

    @cached_property
    def _known(self) -> dict[tuple[str, float], list[tuple[Array, Array]]]:
        return {}

    def _member(self, name: str, lam: Array) -> list[tuple[Array, Array]]:
        key = name, float(lam[0] / self.stein.sigma) * bool(MEMBERS[name][0])
        if key not in self._known:
            self._known[key] = parallel_map(lambda fits: fits.member(*key), self._scoring[1])
        return self._known[key]

    def _risk(self, lam: Array) -> RiskEstimate:
        formula, name = self._scoring[0], "hessian-positive"
        mean, *probed = (mean[np.newaxis] for _, mean in self._member(name, lam))
        found = formula.read(mean, formula.differences(mean, probed))
        return self._shown(found)._replace(lam=lam, iterations=MEMBERS[name][3])

    def _shown(self, found: RiskEstimate) -> RiskEstimate:
        variance = self.stein.sigma**2
        risk, error = found.risk * variance, found.risk_error * variance
        return found._replace(
            risk=risk, risk_error=error, sigma=self.stein.sigma, gradient=np.zeros(0)
        )

    def _allowing_for_error(self) -> "Positive":
        """What the closest fit leaves beyond the noise is error in the model, which grows with
        the light that the PSF spreads."""
        mean, seen = self._member("sparse-late", np.zeros(1))[0][1], self.problem.seen
        variance, squares = self._variance(mean) + 0.01, (self._y - mean) ** 2
        if seen is not None:
            variance, squares, mean = (
                np.broadcast_to(a, seen.shape)[seen] for a in (variance, squares, mean)
            )
        if squares.mean() < UNEXPLAINED * variance.mean():
            return self
        gain = (squares.mean() - variance.mean()) / mean.mean()
        for _ in range(6):  # by its likelihood, or the brightest would decide alone
            weights = mean / (variance + gain * mean) ** 2
            gain = max(np.sum(weights * (squares - variance)) / np.sum(weights * mean), gain / 10)
        return replace(self, unexplained=float(gain * self.stein.sigma))

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        method = self._sample()._allowing_for_error()
        guess = GUESS * self.stein.sigma * np.linalg.norm(self._psf / self._psf.sum())
        best, status = Walk().minimise(method._risk, np.array([guess]), monitor)
        return self._whole(method, method._blend(best.lam)).ending(status)

    def fit(self, lam: Array) -> Fit:
        method = self._sample()._allowing_for_error()
        return self._whole(method, method._blend(lam))

    def _blend(self, lam: Array) -> Fit:
        formula, given = self._scoring[0], self.coefficients
        names = [name for name in MEMBERS if given is None or name in given]
        members = [self._member(name, lam) for name in names]
        jets = [np.array([pairs[n][1] for pairs in members]) for n in range(len(members[0]))]
        for jet in jets:
            jet[1:] -= jet[0]
        used = (
            best_coefficients(formula, jets)
            if given is None
            else np.array([given[n] for n in names])
        )
        if given is None and self.problem.is_sample:
            used = used * (used >= LEAST_SHARE) / used[used >= LEAST_SHARE].sum()
        mean, found = blended(formula, jets, used, given is None)
        x = sum(share * pairs[0][0] for share, pairs in zip(used, members, strict=True))
        blend = dict(zip(names, used.tolist(), strict=True))
        fit = self._fit(np.asarray(x), mean, lam, blend, self._scoring[1][0].changes)
        warnings = []
        if self.unexplained:
            extra = max(rms(self._y - mean) ** 2 - 1, 0) * self.stein.sigma**2
            fit = replace(fit, amplified=extra)
            warnings.append(
                INEXACT.format(rms(self._y - mean) * self.stein.sigma, self.stein.sigma)
            )
        return fit.scored(self._shown(found), formula.weighting.name, warnings)

    def _fit(
        self, x: Array, mean: Array, lam: Array, blend: dict[str, float], changes: dict[str, float]
    ) -> Fit:
        x, mean = (
            part * np.float32(self.stein.sigma) + self._floor.astype(self.problem.dtype)
            for part in (x, mean)
        )
        change = sum(share * changes[name] for name, share in blend.items() if share)
        count = START + max(MEMBERS[name][3] for name, share in blend.items() if share)
        return Fit(
            x=np.asarray(x / float(self._psf.sum()), self.problem.dtype),
            predicted=mean,
            lam=lam,
            blend=blend,
            iterations=count,
            converged=change < SETTLED,
            warnings=() if change < SETTLED else (unconverged(count),),
            unexplained=self.unexplained,
        )

    def applied(self, lam: Array, blend: dict[str, float]) -> Fit:
        """With no risk estimate."""
        x, mean = np.zeros((2, *self._y.shape), np.float32)
        with scipy.fft.set_workers(cores()):
            fits = self._fits(self._y)
            for name in (name for name in MEMBERS if blend.get(name)):
                parts = fits.member(name, lam[0] / self.stein.sigma)
                for total, part in zip((x, mean), parts, strict=True):
                    total += np.float32(blend[name]) * part
        return self._fit(x, mean, lam, blend, fits.changes)

    def _sample(self) -> "Positive":
        grid = self._y.shape[1:]
        sides = np.minimum(grid, np.maximum(balanced_box(grid, TUNED_ON), self._psf.shape))
        if 2 * math.prod(sides) > math.prod(grid):
            return self
        starts = [
            np.unique([*range(0, n - side, -(-side // 2)), n - side])
            for n, side in zip(grid, sides, strict=True)
        ]
        corners = np.stack(np.meshgrid(*starts), -1).reshape(-1, len(grid))
        windows = [tuple(map(slice, corner, corner + sides)) for corner in corners]
        busiest = max(windows, key=lambda index: float(self._y[:, *index].sum()))
        return replace(self, problem=self.problem.window(busiest))

    def _whole(self, tuned: "Positive", fit: Fit) -> Fit:
        """The busiest part has more than its share of the error."""
        if not tuned.problem.is_sample:
            return fit
        assert fit.blend is not None
        vars(tuned).pop("_scoring"), vars(tuned).pop("_known")
        whole = replace(self, unexplained=tuned.unexplained).applied(fit.lam, fit.blend)
        scale = max(float(self._y.sum() / tuned._y.sum()), 1)
        sums = {name: scale * getattr(fit, name) for name in ("risk", "risk_error", "dof", "trace")}
        return replace(fit, x=whole.x, predicted=whole.predicted, **sums)


def is_better(other: Fit, positive: Fit) -> bool:
    """Error in the model shows only above a floor, and flatters the other's risk."""
    margin = 4 if positive.unexplained else 1
    return other.converged and margin * abs(other.risk or 0) < (positive.risk or 0)


@dataclass(frozen=True)
class Better(Method):
    """Whichever has the lower risk."""

    positive: Positive
    other: Method

    def fit(self, lam: Array) -> Fit:
        return self.positive.fit(lam)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        fit = self.positive.tune(search, start, monitor)
        if monitor.cancelled.is_set():
            return fit
        count = len(monitor.history)
        other = self.other.tune(search, start, monitor)
        wins = is_better(other, fit)
        monitor.history[:] = monitor.history[count:] if wins else monitor.history[:count]
        return other if wins else fit
