"""The penalised fit in the gaps of an image, found near them alone."""

from dataclasses import dataclass, replace

import numpy as np

from suretune.methods.base import Fit, Method
from suretune.methods.splitting import SOLVING, Minimisation, rough_parameters
from suretune.problem import Problem
from suretune.problem.units import Units
from suretune.solvers.base import Stopping
from suretune.util import progress
from suretune.util.arrays import Array, channel_column
from suretune.util.neighbourhoods import Neighbourhood, neighbourhoods
from suretune.util.threads import parallel_map

# The error allowed in the gaps is about λ, within these fractions of the data's spread.
LEAST_TOLERANCE = 1e-3
MOST_TOLERANCE = 0.03
# Without noise λ only sets how fast the gaps fill. It is this share of the typical roughness.
PACE = 0.15
# In noisy data, a hole that takes more iterations is so wide that its middle is a guess anyway.
HOLE_ITERATIONS = 300


@dataclass(frozen=True)
class Interpolation(Method):
    """For data with no noise, whose known values are kept exactly."""

    problem: Problem

    @property
    def small_parameters(self) -> Array:
        problem = self.problem
        least = 0.1 * rough_parameters(problem, problem.noise_floor, np.float64)
        grain = problem.diagnostics and problem.diagnostics.sigma
        if problem.blank is None and (grain or 0) <= problem.noise_floor:
            return least  # exact data deserve an exact fill, and small gaps settle quickly
        cost = problem.whitened
        pairs = zip(cost.roughness, cost.penalties, strict=False)
        typical = [roughness.typical * (penalty.degree == 1) for roughness, penalty in pairs]
        return np.maximum(least, PACE * np.repeat(typical, cost.counts))

    def fit(self, lam: Array) -> Fit:
        problem = self.problem
        assert problem.seen is not None
        x: Array = problem.y.astype(problem.dtype)
        fits = []
        for (index, gaps), fit in _fits_near(problem, ~problem.seen, lam, SOLVING.max_iterations):
            x[:, *index][gaps] = fit.x[gaps]
            fits.append(fit)
        x = problem.as_given.feasible(x[np.newaxis])[0]
        slowest = max(fits, key=lambda fit: (not fit.converged, fit.iterations))
        return replace(slowest, x=x, sigma=0.0)


def with_settled_holes(problem: Problem, units: Units, x: Array, lam: Array) -> Array:
    """`x`, in the solvers' `units`, with its large holes solved further. They take far more
    iterations than the rest."""
    assert problem.blank is not None
    offset = channel_column(units.offset, x)
    for (index, gaps), fit in _fits_near(problem, problem.blank, lam, HOLE_ITERATIONS):
        x[:, *index][gaps] = ((fit.x - offset) / units.scale)[gaps]
    return x


def _fits_near(
    problem: Problem, missing: Array, lam: Array, most: int
) -> list[tuple[Neighbourhood, Fit]]:
    def fitted(near: Neighbourhood) -> tuple[Neighbourhood, Fit]:
        part = problem if near.gaps is missing else problem.window(near.box)
        share = 1 - part.covariance.observations / part.y.size
        spread = float(np.std(part.observed, dtype=np.float64)) or 1.0
        tolerance = min(max(lam.min() / spread, LEAST_TOLERANCE), MOST_TOLERANCE)
        stopping = Stopping(tolerance * np.sqrt(share), most)
        return near, Minimisation(part, stopping, np.float32).fit(lam * problem.lam_factor(part))

    parts = neighbourhoods(missing, is_divisible=problem.has_local_penalties)
    return parallel_map(progress.each(fitted, len(parts)), parts)
