"""Iterative solvers, each written once on jets."""

from suretune.solvers.admm import ADMM
from suretune.solvers.base import Solver
from suretune.solvers.chambolle_pock import ChambollePock
from suretune.solvers.consensus import DouglasRachford, GeneralizedForwardBackward
from suretune.solvers.dual import DualProjectedGradient
from suretune.solvers.fixed_point import FixedPoint
from suretune.solvers.forward_backward import ForwardBackward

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
