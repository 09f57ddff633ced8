"""Penalties R(x): what an estimate pays for being irregular."""

from suretune.penalties.base import Penalty
from suretune.penalties.tv import TV

__all__ = ["TV", "Penalty"]
