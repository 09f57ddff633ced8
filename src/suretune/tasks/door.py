"""The public door: a user's arguments become a `Problem`, and its solution a `Result`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array, inner
from suretune.errors import InputError
from suretune.operators import Operator
from suretune.penalties import Box
from suretune.penalties.base import Penalty, Sum
from suretune.result import Result
from suretune.solvers import Solver
from suretune.solvers.choice import SOLVERS
from suretune.solvers.problem import Problem
from suretune.tasks.layout import float_type, user_layout
from suretune.tasks.observation import Observation

# Up to this ratio of the data's range to σ, float32 resolves the probes' small nudges.
FLOAT32_RANGE = 3000


@dataclass(frozen=True)
class Units:
    """x = offset + scale·x′ and λ = weights·λ′, where the solvers see x′ and λ′."""

    offset: Array
    scale: float
    weights: Array


@dataclass(frozen=True)
class Request:
    """Checked arguments. The penalties that have weights come before the constraints."""

    data: Observation
    penalties: tuple[Penalty, ...]
    solver: Solver | None
    weighted: Array  # which of the terms, in the user's order, have a weight
    wants_exact: bool = False

    @cached_property
    def plain(self) -> Problem:
        """The problem whitened, but in the user's units and in float64."""
        whiten = self.data.noise.whiten
        y = whiten.apply(self.data.y.astype(np.float64))
        return Problem(y, whiten @ self.data.operator, self.penalties)

    @property
    def tunable(self) -> dict[str, float]:
        return dict(self.solver.tunable) if self.solver else {}

    @property
    def names(self) -> list[str]:
        """Of the entries of λ."""
        names = [penalty.name for penalty in self.penalties if penalty.degree]
        numbered = [f"{n}{i + 1}" if names.count(n) > 1 else n for i, n in enumerate(names)]
        return [*numbered, *self.tunable]

    def weights(self, value: ArrayLike, name: str, allow_zero: bool) -> Array:
        """`value` as λ. It may have entries for constraints, and may lack the solver's own."""
        empty = isinstance(value, list | tuple | np.ndarray) and not np.size(value)
        lam = np.atleast_1d([] if empty else checks.real_array(value, name)).astype(np.float64)
        count = int(self.weighted.sum())
        if lam.shape != (len(self.names),):
            lam = lam[self.weighted] if lam.shape == self.weighted.shape else lam
            if lam.shape != (count,):
                raise InputError(
                    f"{name} needs {count} value(s), one per weighted term, not shape {lam.shape}"
                )
            lam = np.array([*lam, *self.tunable.values()])
        if (lam < 0).any() or not (allow_zero or lam.all()):
            limit = "zero or more" if allow_zero else "above zero"
            raise InputError(f"{name} must be {limit}, not {lam.min():g}")
        return lam

    def normalised(self, sigma: float | None, dtype: type) -> tuple[Problem, Units]:
        """The problem whitened, centred, and in units of `sigma` or else of its range.

        It is held in `dtype`, or in float64 where float32 would lose the noise.
        """
        whiten, rescales = self.data.noise.whiten, self.solver is None or self.solver.rescales
        operator, y = whiten @ self.data.operator, whiten.apply(self.data.y.astype(np.float64))
        early = self.solver is not None and self.solver.from_zero and self.solver.iterations
        centres = (
            rescales and not early and all(penalty.ignores_offset for penalty in self.penalties)
        )
        offset = _centre(y, operator) if centres else np.zeros(len(y))
        reach = float(max(y.max(), -y.min()))
        if sigma and reach > 1e14 * sigma:
            raise InputError(f"sigma ({sigma:g}) is below the rounding error of y; check its units")
        scale = (sigma or reach or 1.0) if rescales else 1.0
        y /= scale
        ordinary = rescales and reach < FLOAT32_RANGE * scale and 1e-8 < operator.squared_norm < 1e8
        held: Array = np.ascontiguousarray(y, dtype if ordinary else np.float64)
        penalties = tuple(penalty.in_units_of(scale) for penalty in self.penalties)
        weights = [scale ** (2 - penalty.degree) for penalty in penalties if penalty.degree]
        weights += [1.0] * len(self.tunable)
        return Problem(held, operator, penalties), Units(offset, scale, np.array(weights))

    def result(self, x: Array, units: Units, lam: Array, **fields: Any) -> Result:
        """The result for the solvers' `x`, in the user's units and order of axes."""
        estimate = np.multiply(x, units.scale, dtype=np.float64)
        estimate += units.offset.reshape(-1, *[1] * (x.ndim - 1))
        if self.solver is None or self.solver.rescales:  # rounding may have crossed a bound
            bounded = Problem(self.data.y, self.data.operator, self.penalties)
            estimate = bounded.feasible(estimate[np.newaxis])[0]
        return Result(
            estimate=user_layout(estimate, self.data.channel_axis, float_type(self.data.y)),
            lam=lam,
            params=dict(zip(self.names, lam.tolist(), strict=True)),
            observations=self.data.noise.observations,
            channel_axis=self.data.channel_axis,
            **fields,
        )


def admit(data: Observation, penalty: Penalty | Sum, solver: Solver | str | None = None) -> Request:
    """Check what all the verbs share."""
    if not isinstance(penalty, Penalty | Sum):
        raise InputError(f"penalty must be one such as st.penalties.TV(), not {penalty!r}")
    wants_exact = False
    if solver is not None and not isinstance(solver, Solver):
        wants_exact = checks.choice(solver, "solver", [*SOLVERS, "exact"]) == "exact"
        solver = SOLVERS.get(solver)
    bounds = [term for term in penalty.terms if isinstance(term, Box)]
    if bounds and max(box.low for box in bounds) > min(box.high for box in bounds):
        raise InputError("the penalty's bounds leave no value that x could take")
    terms = tuple(sorted(penalty.terms, key=lambda term: not term.degree))
    return Request(
        data, terms, solver, np.array([term.degree > 0 for term in penalty.terms]), wants_exact
    )


def _centre(y: Array, operator: Operator) -> Array:
    """Remove from each channel, in place, the constant x that fits it best, and return those."""
    flats = np.broadcast_to(operator.apply(np.ones((1, *operator.input_shape))), y.shape)
    offset = np.zeros(len(y))
    for index, (channel, flat) in enumerate(zip(y, flats, strict=True)):
        if (energy := inner(flat, flat)) > 1e-12 * operator.squared_norm * flat.size:
            offset[index] = inner(channel, flat) / energy
            channel -= offset[index] * flat
    return offset
