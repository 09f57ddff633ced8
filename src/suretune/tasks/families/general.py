"""The general problem for a family: argmin Σ ℓ(Φx) + Σ λ_k R_k(x)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array, Shape
from suretune.errors import InputError
from suretune.likelihood.choice import model_for
from suretune.likelihood.sample import Sample
from suretune.local import LocalMap
from suretune.noise import Family
from suretune.operators import Operator
from suretune.penalties.base import Penalty, Sum
from suretune.result import Result
from suretune.risk.probes import Probes
from suretune.solvers import Solver
from suretune.tasks.door import Request, admit
from suretune.tasks.doubts import warn
from suretune.tasks.families.fitting import Outcome
from suretune.tasks.families.study import Study, correlations, statistics
from suretune.tasks.layout import channels_first, held_like, user_layout
from suretune.tasks.observation import observe

# Probes are added until they hold about this many values, and at most so many.
PROBED, MOST_PROBES = 20_000, 8


@dataclass(frozen=True)
class Setting:
    """A study, with what is needed to give its result the user's layout."""

    study: Study
    request: Request
    sizes: Array  # in the gaps too
    y: Array

    @classmethod
    def of(
        cls,
        y: ArrayLike,
        family: Family,
        penalty: Penalty | Sum,
        *,
        operator: Any = None,
        shape: Shape | None = None,
        channel_axis: int | None = None,
        solver: Solver | str | None = None,
        probes: int | None = None,
        seed: int = 0,
        intercept: bool = False,
        gaps: bool = False,
    ) -> "Setting":
        """With `gaps`, y may hold NaN."""
        if isinstance(operator, Operator) and operator.is_complex:
            raise InputError(f"{family.name} noise needs an operator with real values")
        values = checks.real_array(y, "y", finite=not gaps)
        total, size = statistics(family, values)
        data = observe(
            np.zeros(total.shape), operator=operator, shape=shape, channel_axis=channel_axis
        )
        request = admit(data, penalty, solver)
        if request.has_many_weights:
            raise InputError(f"with {family.name} noise, each term of the penalty takes one weight")
        total, size = (channels_first(part, channel_axis) for part in (total, size))

        default = min(-(-PROBED // total.size), MOST_PROBES)
        count = default if probes is None else checks.whole(probes, "probes", 1)
        signs = Probes.random(count, (total.size,), checks.whole(seed, "seed", 0)).vectors
        model = model_for(request.plain, intercept, request.solver, request.wants_exact, signs)
        found = correlations(family, values)
        if found is not None:
            found = np.r_[0, found if channel_axis is None else np.delete(found, channel_axis)]
        raised = not family.is_discrete and values.size == total.size
        study = Study(
            model,
            Sample.of(family, total, size),
            total.shape,
            _neighbours(request),
            has_design=not data.operator.is_identity,
            correlations=found,
            zeros=channels_first(values == 0, channel_axis).ravel() if raised else None,
        )
        return cls(study, request, size.ravel(), values)

    def laid_out(self, flat: Array, shape: Shape) -> Array:
        axis = self.request.data.channel_axis
        return held_like(self.y, user_layout(flat.reshape(shape), axis, np.float64))

    def result(self, outcome: Outcome) -> Result:
        fit, request, family = outcome.fit, self.request, self.study.sample.family
        cosupport, certificate = self.study.model.proof(fit) or (None, None)
        return Result(
            estimate=self._estimate(fit.x),
            mean=self.laid_out(family.expected(fit.eta, self.sizes), self.study.shape),
            params=dict(zip(request.names, fit.lam.tolist(), strict=True)),
            channel_axis=request.data.channel_axis,
            cosupport=cosupport,
            certificate=certificate,
            local=self._local_map(outcome),
            **outcome.fields(),
            **outcome.traces(),
        )

    def _estimate(self, x: Array) -> Array:
        """Without the intercept."""
        shape = (self.study.shape[0], *self.request.data.operator.input_shape)
        return self.laid_out(x[: np.prod(shape)], shape)

    def _local_map(self, outcome: Outcome) -> LocalMap:
        study, fit, axis = self.study, outcome.fit, self.request.data.channel_axis

        def estimate(y: ArrayLike | None, lam: ArrayLike | None) -> Array:
            nearby, family = study, study.sample.family
            if y is not None:
                parts = statistics(family, checks.real_array(y, "y"))
                total, size = (channels_first(part, axis) for part in parts)
                if total.shape != study.shape:
                    raise InputError(f"y has shape {np.shape(y)}, unlike the data that were fitted")
                nearby = replace(study, sample=Sample.of(family, total, size))
            weights = fit.lam if lam is None else self.request.weights(lam, "lam", allow_zero=True)
            other = Outcome(nearby, nearby.fit(weights))
            warn(other.fields()["warnings"], stacklevel=3)
            return self._estimate(other.fit.x)

        def jacobian() -> Any:
            from scipy.sparse.linalg import LinearOperator

            curvature, pull = study.model.curvature(fit), fit.sample.pull(fit.eta)
            places = user_layout(np.arange(len(pull)).reshape(study.shape), axis, np.intp).ravel()

            def product(vector: Array, before: Array | float, after: Array | float) -> Array:
                inside = vector.astype(float).ravel()[np.argsort(places)]
                response = after * curvature.apply(before * inside)
                warn(("the Jacobian did not converge",) * (not curvature.converged), stacklevel=1)
                return response[places]

            products = (lambda v: product(v, pull, 1), lambda v: product(v, 1, pull))
            return LinearOperator((len(pull),) * 2, *products, dtype=float)

        return LocalMap(estimate, lambda: (float(fit.lam[0]),) * 2, jacobian)


def _neighbours(request: Request) -> tuple[int, ...]:
    """The axes along which Kx takes differences, where axis 0 is the channels."""
    problem, axes = request.plain, set[int]()
    if problem.operator.is_identity:
        shape = problem.operator.input_shape
        for _, analysis in problem.terms:
            if analysis.stencils:
                axes |= set(analysis.stencils)
            elif np.abs(analysis.apply(np.ones(shape))).max() ** 2 < 1e-20 * analysis.squared_norm:
                axes |= {axis for axis, length in enumerate(shape) if length > 1}
    return tuple(axis + 1 for axis in sorted(axes))
