"""Complex data, tensors and other libraries' operators, in the terms that the pipeline takes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.operators.functions import Functions, OnParts, foreign
from suretune.penalties import Box, Nuclear, Penalty
from suretune.penalties.base import Sum
from suretune.penalties.shrinkage import GroupNorm
from suretune.problem.request import Request
from suretune.util import checks
from suretune.util.tensors import as_array, holds_complex, on_arrays


def converted(y: Any, request: Request) -> tuple[Any, Request, bool]:
    """With arrays and our own operators; and whether x is complex, and now has two channels.

    σ is then that of each part, and the observations count both.
    """
    shape = None if request.shape is None else checks.shape(request.shape)
    operator = foreign(request.operator, y, shape)
    values = as_array(y)
    # Padding can be dropped only if no other argument has the shape of y.
    has_arrays = request.has_several_sigmas or not isinstance(request.risk, str)
    has_arrays = has_arrays or not isinstance(request.noise, str | None)
    if isinstance(operator, Functions) and type(values) is np.ndarray and not has_arrays:
        operator, values = operator.without_padding(values)
    f = None if request.f is None else on_arrays(request.f, y)

    takes_complex = getattr(operator, "takes_complex", False)
    # An operator with complex values and real signals pairs up the parts by itself.
    pairs_up = getattr(operator, "is_complex", False)
    if not takes_complex and (pairs_up or not holds_complex(values)):
        return values, replace(request, operator=operator, f=f), False

    if request.channel_axis is not None:
        raise InputError("complex data take no channel_axis; let the operator hold the channels")
    penalty = request.penalty
    if isinstance(penalty, Penalty | Sum):
        penalty = Sum(tuple(map(_on_modulus, penalty.terms)))
    request = replace(
        request,
        operator=OnParts(operator) if takes_complex else operator,
        penalty=penalty,
        channel_axis=0,
        f=None if f is None else _on_parts(f),
    )
    return _parts(values), request, True


def _parts(values: Any) -> Any:
    return np.stack([np.real(values), np.imag(values)])


def _on_parts(f: Callable[..., Any]) -> Callable[..., Any]:
    return lambda parts, **named: _parts(f(parts[0] + 1j * parts[1], **named))


def _on_modulus(term: Penalty) -> Penalty:
    if isinstance(term, Box | Nuclear):
        raise InputError(
            f"{term.name} has no meaning for complex x here; use a real operator and y"
        )
    if not isinstance(term, GroupNorm) or 0 in term.shared_axes:
        return term
    traits = {
        "shared_axes": (0, *term.shared_axes),
        "is_separable": False,
        "__module__": type(term).__module__,
    }
    joined: Any = object.__new__(type(type(term).__name__, (type(term),), traits))
    vars(joined).update(vars(term))
    return joined
