"""A user's penalty, made safe for solvers that rescale the data and carry tangents."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.jet import Jet
from suretune.penalties.base import Penalty
from suretune.util.arrays import Array, Shape

# The finite-difference step, relative to the coefficients.
STEP = 1e-7


def _with(penalty: Penalty, **methods: Any) -> Penalty:
    vars(changed := copy.copy(penalty)).update(methods)
    return changed


def _own_classes(penalty: Penalty) -> list[type]:
    return [
        kind
        for kind in type(penalty).__mro__[:-1]
        if kind.__module__.partition(".")[0] not in ("suretune", "abc")
    ]


def is_own(penalty: Penalty) -> bool:
    """Whether its proximal map is a user's."""
    return any("prox" in vars(kind) for kind in _own_classes(penalty))


def in_units_of(penalty: Penalty, scale: float) -> Penalty:
    """One that does not declare its `degree` may have a scale of its own, as Huber's has. It is
    then given the coefficients in the user's units."""
    names = {name for kind in _own_classes(penalty) for name in vars(kind)}
    if "prox" not in names or names & {"degree", "in_units_of"}:
        return penalty.in_units_of(scale)
    degree = penalty.degree
    return _with(
        penalty,
        prox=lambda u, threshold: (
            penalty.prox(u * scale, threshold * scale ** (2 - degree)) / scale
        ),
        magnitudes=lambda u: penalty.magnitudes(u * scale) / scale**degree,
        prox_traces=lambda u, threshold: penalty.prox_traces(
            u * scale, threshold * scale ** (2 - degree)
        ),
    )


def differentiable(penalty: Penalty, shape: Shape, channels: int, size: float) -> Penalty:
    """As it is if its `prox` gets the tangents right, and otherwise with finite differences."""
    if not is_own(penalty) or penalty.parameter_count(shape) > 1:
        return penalty
    random = np.random.default_rng(0)
    u = size * random.normal(size=(2, channels, *penalty.analysis(shape).output_shape))
    threshold = np.array([0.4, 1.0]) * size ** (2 - (penalty.degree or 1))
    plain: Any = penalty.prox
    forms: list[Callable[[Array, Array], Array]] = [
        lambda value, at: penalty.prox(value[np.newaxis], at[np.newaxis])[0],
        lambda value, at: plain(value, float(at)),
    ]
    reason = ""
    for form in forms if _fails(forms[1], u[0], threshold[0]) else forms[::-1]:
        if reason := _fails(form, u[0], threshold[0]):
            continue
        numeric = _by_differences(form)
        if not _fails(penalty.prox, u, threshold):
            off = np.abs(penalty.prox(u.copy(), threshold) - numeric(u, threshold))
            if np.mean(off > 1e-3 * size) < 1e-3:
                return penalty
        return _with(penalty, prox=numeric)
    raise InputError(f"{penalty.name}.prox {reason}")


def _fails(prox: Callable[..., Any], u: Array, threshold: Any) -> str:
    try:
        found = np.asarray(prox(u.copy(), threshold))
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        return f"raised {error!r}; it must take the coefficients and a threshold"
    if found.shape != u.shape:
        return f"returned shape {found.shape} for coefficients of shape {u.shape}"
    return "" if np.isfinite(found).all() else "returned NaN or infinity"


def _by_differences(prox: Callable[[Array, Array], Array]) -> Callable[[Jet, Jet], Jet]:
    def on_jets(u: Jet, threshold: Jet) -> Jet:
        value, at = u[0].astype(np.float64), threshold[0].astype(np.float64)
        found = np.empty_like(u)
        found[0] = here = prox(value.copy(), at)
        for n in range(1, len(u)):
            size = max(
                float(np.abs(u[n]).max() / (np.abs(value).max() or 1)),
                float(abs(threshold[n]) / (at or 1)),
            )
            step = STEP / (size or 1)
            found[n] = (
                prox(value + step * u[n].astype(np.float64), at + step * np.float64(threshold[n]))
                - here
            ) / step
        return found

    return on_jets
