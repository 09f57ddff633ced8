"""Complex data, tensors and other libraries' operators, in the terms that the pipeline takes."""

from dataclasses import replace
from typing import Any

import numpy as np

from suretune import pipeline
from suretune.errors import InputError
from suretune.operators.functions import Functions, OnParts, foreign
from suretune.penalties import Box, Nuclear, Penalty
from suretune.penalties.base import Sum
from suretune.penalties.shrinkage import GroupNorm
from suretune.problem import Options
from suretune.result import Result
from suretune.util import checks
from suretune.util.tensors import as_array, holds_complex, is_tensor, tensor_like


def run(y: Any, options: Options) -> Result:
    shape = None if options.shape is None else checks.shape(options.shape)
    operator, values = foreign(options.operator, y, shape), as_array(y)
    is_plain = not np.ndim(options.sigma) and isinstance(options.risk, str)
    is_plain = is_plain and isinstance(options.noise, str | None) and type(values) is np.ndarray
    if is_plain and isinstance(operator, Functions):
        operator, values = operator.without_padding(values)
    options = replace(options, operator=operator)
    # An operator with complex values and real signals pairs up the parts by itself.
    pairs_up = getattr(operator, "is_complex", False) and not operator.takes_complex
    is_complex = holds_complex(values) and not pairs_up
    if is_complex or getattr(operator, "takes_complex", False):
        result = _in_parts(np.asarray(values), options)
    else:
        result = pipeline.run(values, options)
    return replace(result, estimate=tensor_like(result.estimate, y)) if is_tensor(y) else result


def _in_parts(y: Any, options: Options) -> Result:
    """σ is that of each part, and the observations count both."""
    if options.channel_axis is not None:
        raise InputError("complex data take no channel_axis; let the operator hold the channels")
    operator, penalty, f = options.operator, options.penalty, options.f
    if getattr(operator, "takes_complex", False):
        operator = OnParts(operator)
    if isinstance(penalty, Penalty | Sum):
        penalty = Sum(tuple(map(_on_modulus, penalty.terms)))

    def on_parts(parts: Any, **named: Any) -> Any:
        assert f is not None
        found = np.asarray(f(parts[0] + 1j * parts[1], **named))
        return np.stack([found.real, found.imag])

    changed = replace(options, operator=operator, penalty=penalty, channel_axis=0, f=f and on_parts)
    result = pipeline.run(np.stack([y.real, y.imag]), changed)
    return replace(result, estimate=result.estimate[0] + 1j * result.estimate[1], channel_axis=None)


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
