"""Between the user's units and the solvers', in which the data are centred and σ is 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from suretune.errors import InputError
from suretune.operators import Operator
from suretune.penalties.adapted import in_units_of
from suretune.problem.base import Problem
from suretune.risk.estimate import RiskEstimate
from suretune.solvers.cost import Cost
from suretune.util.arrays import Array, inner
from suretune.util.threads import in_stretches

# Up to this ratio of the data's range to σ, float32 resolves the finite-difference steps.
FLOAT32_RANGE = 3000


@dataclass(frozen=True)
class Units:
    """x = offset + scale·x′ and λ = lam·λ′, where the solvers see x′ and λ′."""

    offset: Array
    scale: float
    lam: Array

    @classmethod
    def own(cls, problem: Problem) -> "Units":
        """The user's."""
        return cls(np.zeros(len(problem.y)), 1.0, np.ones(len(problem.names)))

    def of_estimate(self, x: Array, problem: Problem) -> Array:
        """The solvers' `x` in the user's units and precision, as a new array."""
        projects = problem.solver is None or problem.solver.rescales

        def restored(part: Array) -> Array:
            values = part * self.scale + self.offset[:, None]
            # Rounding may have crossed a bound.
            return problem.as_given.feasible(values[np.newaxis])[0] if projects else values

        return _mapped(x, restored, problem.dtype)

    def of_risk(self, point: RiskEstimate) -> RiskEstimate:
        """Its λ, risk, error, gradient and σ in the user's units. The square of `scale` could
        overflow."""
        scale, gradient = self.scale, point.gradient
        known = len(gradient) == len(self.lam)
        return point._replace(
            lam=point.lam * self.lam,
            risk=float(point.risk) * scale * scale,
            risk_error=point.risk_error * scale * scale,
            gradient=gradient * scale / self.lam * scale if known else gradient[:0],
            sigma=point.sigma * scale,
        )


def normalised(problem: Problem, sigma: float | None, dtype: type) -> tuple[Cost, Units]:
    """The cost whitened, centred, and in units of `sigma` or else of the data's range.

    It is held in `dtype`, or in float64 where float32 would lose the noise.
    """
    whiten, solver = problem.covariance.whiten, problem.solver
    operator, y, rescales = whiten @ problem.operator, problem.y, solver is None or solver.rescales
    early = solver is not None and solver.from_zero and solver.iterations
    centres = (
        rescales
        and not (early or problem.operator.mixes_channels)
        and all(term.ignores_offset for term in problem.penalties)
    )
    offset, shift = np.zeros(len(y)), np.zeros(len(y))
    if not operator.is_identity:
        y = whiten.apply(y.astype(np.float64))
        offset = _centre(y, operator) if centres else offset
    elif centres:
        offset = shift = np.array([channel.mean(dtype=np.float64) for channel in y])
    ends = np.array([(channel.min(), channel.max()) for channel in y], np.float64)
    reach = float(np.abs(ends.T - shift).max())
    if sigma and reach > 1e14 * sigma:
        raise InputError(f"sigma ({sigma:g}) is below the rounding error of y; check its units")
    scale = (sigma or reach or 1.0) if rescales else 1.0
    ordinary = rescales and reach < FLOAT32_RANGE * scale and 1e-8 < operator.squared_norm < 1e8
    held = _mapped(y, lambda part: (part - shift[:, None]) / scale, dtype if ordinary else float)
    penalties = tuple(in_units_of(penalty, scale) for penalty in problem.penalties)
    each = [scale ** (2 - penalty.degree) for penalty in penalties if penalty.degree]
    lam = [*np.repeat(each, problem.as_given.counts), *[1.0] * len(problem.tunable)]
    # The Poisson term is weighted to have a curvature of about 1.
    counting = float(held.mean()) * problem.is_poisson
    units = Units(offset, scale, np.array(lam) / (counting * scale or 1))
    return Cost(held, operator, penalties, counting), units


def _mapped(x: Array, change: Callable[[Array], Array], dtype: type) -> Array:
    """A new array of `change(x)`, worked out in float64 on stretches of all channels."""
    flat = x.reshape(len(x), -1)
    changed: Array = np.empty(flat.shape, dtype)

    def work(part: slice) -> None:
        changed[:, part] = change(flat[:, part].astype(np.float64))

    in_stretches(work, flat.shape[1])
    return changed.reshape(x.shape)


def _centre(y: Array, operator: Operator) -> Array:
    """Remove from each channel, in place, the constant x that fits it best, and return those."""
    flats = np.broadcast_to(operator.apply(np.ones((1, *operator.input_shape))), y.shape)
    offset = np.zeros(len(y))
    for index, (channel, flat) in enumerate(zip(y, flats, strict=True)):
        if (energy := inner(flat, flat)) > 1e-12 * operator.squared_norm * flat.size:
            offset[index] = inner(channel, flat) / energy
            channel -= offset[index] * flat
    return offset
