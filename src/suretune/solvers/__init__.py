"""Iterative solvers, each written once on jets."""

from suretune.solvers.base import Solver
from suretune.solvers.consensus import DouglasRachford, GeneralizedForwardBackward
from suretune.solvers.dual import DualProjectedGradient
from suretune.solvers.fixed_point import FixedPoint
from suretune.solvers.forward_backward import ForwardBackward
from suretune.solvers.routes import ADMM, ChambollePock

__all__ = [
    "ADMM",
    "ChambollePock",
    "DouglasRachford",
    "DualProjectedGradient",
    "FixedPoint",
    "ForwardBackward",
    "GeneralizedForwardBackward",
    "Solver",
]
