"""The public door: a user's arguments become a `Problem`, and its solution a `Result`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array, Shape, inner
from suretune.errors import InputError
from suretune.noise.level import estimate_sigma
from suretune.operators import Identity, Operator
from suretune.operators.matrix import Matrix, size_of
from suretune.penalties.base import Penalty, Sum
from suretune.result import Result
from suretune.solvers import ADMM, ChambollePock, Solver
from suretune.solvers.problem import Problem

SOLVERS = {"admm": ADMM, "chambolle-pock": ChambollePock}

# Up to this ratio of the data's range to σ, float32 resolves the probes' small nudges.
FLOAT32_RANGE = 3000


@dataclass(frozen=True)
class Units:
    """x = offset + scale·x′, where x′ solves the problem that the solvers see."""

    offset: Array
    scale: float


@dataclass(frozen=True)
class Request:
    """Checked arguments. `y` has its channels first and is still in the user's units."""

    y: Array
    operator: Operator
    penalties: tuple[Penalty, ...]
    solver: Solver
    channel_axis: int | None

    def weights(self, value: ArrayLike, name: str, allow_zero: bool) -> Array:
        """`value` as one weight for each term."""
        lam = np.atleast_1d(checks.real_array(value, name)).astype(np.float64)
        if lam.shape != (len(self.penalties),):
            count = len(self.penalties)
            raise InputError(f"{name} needs {count} value(s), one per term, not shape {lam.shape}")
        if lam.min() < 0 or (lam.min() == 0 and not allow_zero):
            limit = "zero or more" if allow_zero else "above zero"
            raise InputError(f"{name} must be {limit}, not {lam.min():g}")
        return lam

    def normalised(self, sigma: float | None, dtype: type) -> tuple[Problem, Units]:
        """The problem centred, and in units of `sigma` or else of its range.

        It is held in `dtype`, or in float64 where float32 would lose the noise.
        """
        y = self.y.astype(np.float64)
        offset = np.zeros(len(y))
        if all(penalty.ignores_offset for penalty in self.penalties):
            flat = self.operator.apply(np.ones(self.operator.input_shape))
            if (energy := inner(flat, flat)) > 1e-12 * self.operator.squared_norm * flat.size:
                for index, channel in enumerate(y):
                    offset[index] = inner(channel, flat) / energy
                    channel -= offset[index] * flat
        reach = float(max(y.max(), -y.min()))
        scale = sigma or reach or 1.0
        if reach > 1e14 * scale:
            raise InputError(f"sigma ({scale:g}) is below the rounding error of y; check its units")
        y /= scale
        ordinary = reach < FLOAT32_RANGE * scale and 1e-8 < self.operator.squared_norm < 1e8
        held: Array = np.ascontiguousarray(y, dtype if ordinary else np.float64)
        return Problem(held, self.operator, self.penalties), Units(offset, scale)

    def result(self, x: Array, units: Units, lam: Array, **fields: Any) -> Result:
        """The result for the solvers' `x`, in the user's units and order of axes."""
        estimate = np.multiply(x, units.scale, dtype=np.float64)
        estimate += units.offset.reshape(-1, *[1] * (x.ndim - 1))
        names = [type(penalty).__name__ for penalty in self.penalties]
        names = [f"{n}{i + 1}" if names.count(n) > 1 else n for i, n in enumerate(names)]
        return Result(
            estimate=user_layout(estimate, self.channel_axis, float_type(self.y)),
            lam=lam,
            params=dict(zip(names, lam.tolist(), strict=True)),
            observations=self.y.size,
            channel_axis=self.channel_axis,
            **fields,
        )


def channels_first(y: ArrayLike, channel_axis: int | None) -> Array:
    """The checked data, with a first axis of channels even if there is only one."""
    array = checks.real_array(y, "y")
    if array.ndim <= (channel_axis is not None):
        besides = "" if channel_axis is None else " besides channel_axis"
        raise InputError(f"y has shape {array.shape}, but needs at least one axis{besides}")
    if channel_axis is None:
        return array[np.newaxis]
    axis = checks.whole(channel_axis, "channel_axis", -array.ndim, array.ndim - 1)
    return np.moveaxis(array, axis, 0)


def admit(
    y: Array,
    penalty: Penalty | Sum,
    operator: Any,
    shape: Shape | None,
    solver: Solver | str | None,
    channel_axis: int | None,
) -> Request:
    """Check what all the verbs share. `y` comes from `channels_first`."""
    if not isinstance(penalty, Penalty | Sum):
        raise InputError(f"penalty must be one such as st.penalties.TV(), not {penalty!r}")
    operator = as_operator(operator, shape, y.shape[1:])
    if solver is None:
        solver = ChambollePock() if operator.is_identity else ADMM()
    elif not isinstance(solver, Solver):
        solver = SOLVERS[checks.choice(solver, "solver", SOLVERS)]()
    return Request(y, operator, penalty.terms, solver, channel_axis)


def as_operator(operator: Any, shape: Shape | None, observed: Shape) -> Operator:
    """`operator=` and `shape=` as an operator whose output has shape `observed`."""
    shape = None if shape is None else checks.shape(shape)
    if operator is None:
        operator = Identity(observed)
    elif not isinstance(operator, Operator):
        rows, columns = size_of(operator, "operator")
        # PyLops operators know their signal's shape.
        natural = getattr(operator, "dims", observed if rows == columns else (columns,))
        operator = Matrix(operator, shape or tuple(natural), observed, "operator")
    if operator.output_shape != observed:
        raise InputError(
            f"y has shape {observed}, but the operator's output has {operator.output_shape}"
        )
    if shape not in (None, operator.input_shape):
        raise InputError(f"shape is {shape}, but the operator's input has {operator.input_shape}")
    return operator


def noise_level(y: Array, operator: Operator, sigma: float | None) -> float:
    """`sigma` if it is given, otherwise an estimate, which is 0 if `y` shows no noise."""
    if sigma is not None:
        return checks.positive(sigma, "sigma")
    if not operator.is_identity and operator.response() is None:
        raise InputError("sigma can be estimated only for denoising and deblurring; pass sigma")
    return estimate_sigma(y, operator)


def require_noise(sigma: float) -> None:
    """Refuse the 0 that `noise_level` gives for data without noise."""
    if not sigma:
        raise InputError("y shows no noise to estimate sigma from; pass sigma")


def with_channels(
    entries: Sequence[Any], channels: Any, channel_axis: int | None
) -> tuple[Any, ...]:
    """A shape or an index of the grid, with `channels` put where the user keeps that axis."""
    if channel_axis is None:
        return tuple(entries)
    place = channel_axis % (len(entries) + 1)
    return (*entries[:place], channels, *entries[place:])


def user_layout(x: Array, channel_axis: int | None, dtype: type) -> Array:
    """Undo `channels_first`, in a new array of `dtype`."""
    moved = x[0] if channel_axis is None else np.moveaxis(x, 0, channel_axis)
    return np.array(moved, dtype, order="C")


def float_type(y: Array) -> type:
    """The dtype of an estimate from `y`."""
    return np.float32 if y.dtype.type is np.float32 else np.float64
