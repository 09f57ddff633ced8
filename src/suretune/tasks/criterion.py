"""Which risk estimate a request gets, and at what noise level."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from suretune import checks
from suretune.errors import InputError
from suretune.exact import routes
from suretune.operators import Operator
from suretune.penalties import Nuclear
from suretune.risk.formula import nudge
from suretune.risk.methods import METHODS, Assessor, Method
from suretune.risk.weighting import Weighting, choose, counting
from suretune.solvers import GeneralizedForwardBackward
from suretune.solvers.base import Stopping
from suretune.solvers.choice import suited_to
from suretune.tasks.door import Request, Units
from suretune.tasks.pictures.blend import Blend
from suretune.tuning import paper

SEARCHES = ("auto", "paper")

# SURE describes the iterate, converged or not, so a search needs little accuracy.
ASSESSING = Stopping(tolerance=0.01, max_iterations=20_000)
TUNING = Stopping(tolerance=0.15, max_iterations=2_000)
# Denoising takes as many iterations as its longest flat stretch has samples, but cheap ones.
TUNING_IDENTITY = TUNING._replace(max_iterations=20_000)
# Along one axis such a stretch settles so slowly that the solver's error is underestimated.
TUNING_SIGNAL = TUNING_IDENTITY._replace(tolerance=0.07)

# With an operator, the least σ that is assumed, as a fraction of the data's range.
NOISE_FLOOR = 5e-4


@dataclass(frozen=True)
class Criterion:
    """Checked settings. For GCV, `sigma` is a guess that only sets units and step sizes."""

    request: Request
    risk: Any
    method: Method
    sigma: float
    estimated: bool
    as_in_paper: bool
    exact: bool  # an exact solver gives the estimate and its dof
    blend: Blend | None = None  # what improves on the penalised fit
    spread: float | None = None  # the variance of the whole, if the data are a tile

    @classmethod
    def of(
        cls,
        request: Request,
        risk: Any = "auto",
        method: str = "auto",
        probes: int | None = None,
        seed: int = 0,
        search: str = "auto",
    ) -> "Criterion":
        data, count = request.data, request.data.noise.observations
        as_in_paper = checks.choice(search, "search", SEARCHES) == "paper"
        method = checks.choice(method, "method", METHODS)
        if request.wants_exact and method not in ("auto", "exact"):
            raise InputError(
                f"solver='exact' gives its own dof, so it cannot take method={method!r}"
            )
        exact = (method == "exact" or request.wants_exact) and request.solver is None
        exact = exact and not as_in_paper and _has_formula(request, risk)
        if request.wants_exact and not exact:
            routes.require_dense(request.plain, "the exact solver")
        sigma = None if method == "gcv" else data.noise.sigma
        # Neighbours tell the noise only where the order of the rows means something.
        ordered = not any(isinstance(term, Nuclear) for term in request.penalties)
        if sigma is None and method != "gcv" and ordered:
            sigma = data.estimated_sigma()
        if sigma is None:
            plain = isinstance(risk, str) and risk in ("auto", "prediction")
            if not (method in ("auto", "gcv") or exact) or not plain:
                raise InputError(
                    "without a sigma only the prediction risk can be had, by method='gcv'; "
                    "pass sigma, and another method"
                )
            # A high guess starts the search above GCV's spurious minima near interpolation.
            spread = float(np.std(data.values, dtype=np.float64))
            method, risk, sigma = "gcv", "prediction", data.noise.sigma or spread / 2
        if as_in_paper and method in ("exact", "mc"):
            raise InputError(f"search='paper' needs a gradient, which method={method!r} lacks")
        if as_in_paper:
            solver = request.solver or GeneralizedForwardBackward()
            counted = replace(solver, iterations=solver.iterations or paper.ITERATIONS)
            request = replace(request, solver=counted)
        # One probe is enough for a large picture, and several cost little on a small one.
        samples = 2**17 if data.operator.is_identity and data.seen is None else 2**16
        enough = 1 if as_in_paper else min(math.ceil(samples / data.y.size), 7)
        chosen = Method(
            "fdmc" if method == "auto" else method,
            enough if probes is None else checks.whole(probes, "probes", 1),
            checks.whole(seed, "seed", 0),
            nudge(count, capped=not as_in_paper),
        )
        return cls(request, risk, chosen, sigma, data.noise.sigma is None, as_in_paper, exact)

    @property
    def is_gcv(self) -> bool:
        return self.method.name == "gcv"

    @property
    def smooth(self) -> "Criterion":
        """What a search descends. The exact risk is too jagged for that."""
        if not self.exact or self.is_gcv:
            return self
        return replace(self, method=self.method._replace(name="fdmc"))

    @property
    def floor(self) -> float:
        low, high = float(self.request.data.values.min()), float(self.request.data.values.max())
        return NOISE_FLOOR * (high - low or abs(high) or 1)

    def at(self, sigma: float) -> "Criterion":
        """The same at another noise level, but not below the floor."""
        return replace(self, sigma=max(sigma, self.floor))

    def build(self, dtype: type, searching: bool) -> tuple[Assessor, Units]:
        problem, units = self.request.normalised(self.sigma, dtype)
        solver = self.request.solver or suited_to(problem)
        stopping = solver.stopping(_tuning_stop(problem.operator) if searching else ASSESSING)
        sigma = self.sigma / units.scale
        return self.method.build(problem, sigma, self.weighting(), solver, stopping), units

    def weighting(self) -> Weighting:
        data, seed = self.request.data, self.method.seed
        if self.is_gcv:  # every whitened observation counts alike
            return counting(data.y.shape, data.seen)
        return choose(self.risk, data.operator, data.y, self.sigma, data.noise, seed, self.spread)


def _has_formula(request: Request, risk: Any) -> bool:
    """Whether an exact solver can take the request, and Corollary 1 be evaluated for `risk`."""
    problem = request.plain
    thresholds = problem.is_direct and problem.operator.is_identity and isinstance(risk, str)
    if thresholds and not request.wants_exact and not routes.is_quick(problem):
        return False  # the proximal map's own formula is far quicker
    return routes.is_dense(problem) or (routes.is_structured(problem) and isinstance(risk, str))


def _tuning_stop(operator: Operator) -> Stopping:
    if not operator.is_identity:
        return TUNING
    axes = sum(length > 1 for length in operator.input_shape)
    return TUNING_IDENTITY if axes > 1 else TUNING_SIGNAL
