"""Penalties R(x): what an estimate pays for being irregular."""

from suretune.penalties.base import Penalty
from suretune.penalties.constraints import Box, NonNegative
from suretune.penalties.fused import Fused
from suretune.penalties.group import GroupL1
from suretune.penalties.hessian import Hessian
from suretune.penalties.l1 import L1
from suretune.penalties.nuclear import Nuclear
from suretune.penalties.plug_and_play import PlugAndPlay
from suretune.penalties.ridge import Ridge
from suretune.penalties.tgv import TGV
from suretune.penalties.trend import Trend
from suretune.penalties.tv import TV
from suretune.penalties.wavelet import Wavelet

__all__ = [
    "L1",
    "TGV",
    "TV",
    "Box",
    "Fused",
    "GroupL1",
    "Hessian",
    "NonNegative",
    "Nuclear",
    "Penalty",
    "PlugAndPlay",
    "Ridge",
    "Trend",
    "Wavelet",
]
