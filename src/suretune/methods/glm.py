"""A family's likelihood with any operator and penalty: a penalised GLM."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError, SuretuneWarning
from suretune.methods.base import Fit
from suretune.methods.likelihood import Likelihood, correlations
from suretune.noise import Family
from suretune.problem import Problem
from suretune.result.local import Jacobian, LocalMap
from suretune.solvers.cost import Cost
from suretune.solvers.glm.base import Differentiable, Minimiser
from suretune.solvers.glm.sample import Sample
from suretune.util import checks
from suretune.util.arrays import Array
from suretune.util.layout import user_layout


class Glm(Likelihood):
    solver: Differentiable

    def __init__(self, problem: Problem, family: Family, solver: Differentiable) -> None:
        assert problem.statistics is not None
        self.problem, self.solver, values = problem, solver, problem.values
        self.sample, self.shape = Sample.of(family, *problem.statistics), problem.y.shape
        self.sizes = problem.statistics[1].ravel()  # in the gaps too
        self.neighbours = _neighbours(problem.whitened)
        self.has_design = not problem.operator.is_identity
        if (found := correlations(family, values)) is not None:
            axis = problem.layout.channel_axis
            self.correlations = np.r_[0, found if axis is None else np.delete(found, axis)]
        if not family.is_discrete and values.size == problem.y.size:
            self.zeros = problem.layout.inward(values == 0).ravel()

    def laid_out(self, found: Minimiser, fit: Fit) -> Fit:
        cosupport, certificate = self.solver.proof(found) or (None, None)
        return replace(
            self.with_traces(self.solver, found, fit),
            x=self._x(found),
            mean=self.sample.family.expected(found.eta, self.sizes).reshape(self.shape),
            link=found.eta,
            cosupport=cosupport,
            certificate=certificate,
            local=self._local_map(found),
        )

    def _x(self, found: Minimiser) -> Array:
        """Without the intercept."""
        shape = (self.shape[0], *self.problem.operator.input_shape)
        return found.x[: math.prod(shape)].reshape(shape).copy()

    def _local_map(self, found: Minimiser) -> LocalMap:
        problem, family, layout = self.problem, self.sample.family, self.problem.layout

        def estimate(y: ArrayLike | None, lam: ArrayLike | None) -> Array:
            sample = self.sample
            if y is not None:
                total, size = family.statistics(checks.real_array(y, "y").astype(float))
                if total.shape != layout.shape:
                    raise InputError(f"y has shape {np.shape(y)}, unlike the data that were fitted")
                sample = Sample.of(family, layout.inward(total), layout.inward(size))
            chosen = found.lam if lam is None else problem.parameters(lam, "lam")
            other = self.minimiser(sample, chosen)
            for warning in self.warnings_of(other):
                warnings.warn(warning, SuretuneWarning, stacklevel=3)
            return user_layout(self._x(other), layout.channel_axis, problem.dtype)

        def jacobian() -> Jacobian:
            curvature, pull = self.solver.curvature(found), found.sample.pull(found.eta)
            places = layout.outward(np.arange(len(pull)).reshape(self.shape)).ravel()

            def product(vector: Array, before: Array | float, after: Array | float) -> Array:
                inside = vector[np.argsort(places)]
                response = after * curvature.apply(before * inside)
                if not curvature.converged:
                    warnings.warn("the Jacobian did not converge", SuretuneWarning, stacklevel=1)
                return response[places]

            return len(pull), product, (pull, 1)

        return LocalMap(estimate, lambda: (float(found.lam[0]),) * 2, jacobian)


def _neighbours(cost: Cost) -> tuple[int, ...]:
    """The axes along which Kx takes differences, where axis 0 is the channels."""
    axes, shape = set[int](), cost.operator.input_shape
    for _, analysis in cost.terms if cost.operator.is_identity else ():
        if analysis.stencils:
            axes |= set(analysis.stencils)
        elif np.abs(analysis.apply(np.ones(shape))).max() ** 2 < 1e-20 * analysis.squared_norm:
            axes |= {axis for axis, length in enumerate(shape) if length > 1}
    return tuple(axis + 1 for axis in sorted(axes))
