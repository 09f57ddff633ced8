"""Penalties R(x): what an estimate pays for being irregular."""

from suretune.penalties.base import Penalty
from suretune.penalties.hessian import Hessian
from suretune.penalties.l1 import L1
from suretune.penalties.tv import TV

__all__ = ["L1", "TV", "Hessian", "Penalty"]
