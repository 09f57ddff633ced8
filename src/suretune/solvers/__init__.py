"""Iterative solvers, each written once on jets."""

from suretune.solvers.admm import ADMM
from suretune.solvers.base import Solver
from suretune.solvers.chambolle_pock import ChambollePock

__all__ = ["ADMM", "ChambollePock", "Solver"]
