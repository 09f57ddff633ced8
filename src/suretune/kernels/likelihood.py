"""The dual step of a likelihood that is split off like a penalty."""

from suretune.kernels.compiled import compiled_with
from suretune.util.arrays import Array


@compiled_with(error_model="numpy")
def follow(
    linked: Array,
    eta: Array,
    dual: Array,
    slope: Array,
    curvature: Array,
    rate: float,
    longest: float,
    relaxation: float,
) -> None:
    """Move the likelihood's own `eta` towards `linked`, which is Φx̄, and its dual with it.

    One damped Newton step stands in for the proximal map. The fixed point is the same.
    """
    for i in range(len(eta)):
        gap = rate * (linked[i] - eta[i])
        move = min(max((gap + dual[i] - slope[i]) / (curvature[i] + rate), -longest), longest)
        eta[i] += move
        dual[i] += relaxation * (gap - rate * move)
