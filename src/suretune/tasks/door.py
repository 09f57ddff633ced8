"""The public door: a user's arguments become a `Problem`, and its solution a `Result`."""

from collections import Counter
from collections.abc import Callable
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
from suretune.threads import in_stretches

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

    @cached_property
    def as_given(self) -> Problem:
        """Neither whitened nor copied: for its weights and its bounds."""
        return Problem(self.data.y, self.data.operator, self.penalties)

    @property
    def counts(self) -> tuple[int, ...]:
        return self.as_given.counts

    @property
    def has_many_weights(self) -> bool:
        return self.as_given.has_many_weights

    @cached_property
    def names(self) -> list[str]:
        """Of the entries of λ."""
        pairs = zip(self.penalties, self.counts, strict=False)
        names = [penalty.name for penalty, count in pairs for _ in range(count)]
        repeats = Counter(names)
        numbered = [f"{n}{i + 1}" if repeats[n] > 1 else n for i, n in enumerate(names)]
        return [*numbered, *self.tunable]

    def weights(self, value: ArrayLike, name: str, allow_zero: bool) -> Array:
        """`value` as λ. It may have entries for constraints, and may lack the solver's own."""
        empty = isinstance(value, list | tuple | np.ndarray) and not np.size(value)
        lam = np.atleast_1d([] if empty else checks.real_array(value, name)).astype(np.float64)
        count = int(self.weighted.sum())
        lam = lam.ravel() if self.has_many_weights else lam
        if lam.shape != (len(self.names),):
            lam = lam[self.weighted] if lam.shape == self.weighted.shape else lam
            if lam.shape != (count,):
                every = f" or {len(self.names)} in all," * self.has_many_weights
                raise InputError(
                    f"{name} needs {count} value(s), one per weighted term,{every} not shape "
                    f"{lam.shape}"
                )
            lam = np.array([*np.repeat(lam, self.counts), *self.tunable.values()])
        if (lam < 0).any() or not (allow_zero or lam.all()):
            limit = "zero or more" if allow_zero else "above zero"
            raise InputError(f"{name} must be {limit}, not {lam.min():g}")
        return lam

    def normalised(self, sigma: float | None, dtype: type) -> tuple[Problem, Units]:
        """The problem whitened, centred, and in units of `sigma` or else of its range.

        It is held in `dtype`, or in float64 where float32 would lose the noise.
        """
        whiten, rescales = self.data.noise.whiten, self.solver is None or self.solver.rescales
        operator, y = whiten @ self.data.operator, self.data.y
        early = self.solver is not None and self.solver.from_zero and self.solver.iterations
        centres = (
            rescales and not early and all(penalty.ignores_offset for penalty in self.penalties)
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
        held = _mapped(
            y, lambda part: (part - shift[:, None]) / scale, dtype if ordinary else float
        )
        penalties = tuple(penalty.in_units_of(scale) for penalty in self.penalties)
        each = [scale ** (2 - penalty.degree) for penalty in penalties if penalty.degree]
        weights = [*np.repeat(each, self.counts), *[1.0] * len(self.tunable)]
        return Problem(held, operator, penalties), Units(offset, scale, np.array(weights))

    def result(self, x: Array, units: Units, lam: Array, **fields: Any) -> Result:
        """The result for the solvers' `x`, in the user's units and order of axes."""
        dtype = float_type(self.data.y)

        def in_user_units(part: Array) -> Array:
            values = part * units.scale + units.offset[:, None]
            if self.solver is None or self.solver.rescales:  # rounding may have crossed a bound
                return self.as_given.feasible(values[np.newaxis])[0]
            return values

        estimate, axis = _mapped(x, in_user_units, dtype), self.data.channel_axis
        return Result(
            estimate=estimate[0] if axis is None else user_layout(estimate, axis, dtype),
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
    weighted = np.array([term.degree > 0 for term in penalty.terms])
    request = Request(data, terms, solver, weighted, wants_exact)
    if request.has_many_weights and request.solver is not None and not request.solver.rescales:
        raise InputError("your own iteration takes one weight for each term of the penalty")
    return request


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
