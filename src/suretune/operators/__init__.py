"""Linear operators: how a signal is observed, and what a penalty measures."""

from suretune.operators.base import Operator
from suretune.operators.convolution import Convolution
from suretune.operators.functions import from_functions
from suretune.operators.gradient import Gradient
from suretune.operators.identity import Identity
from suretune.operators.sampling import Mask, Subsample
from suretune.operators.spectral import PartialDCT, PartialFourier

__all__ = [
    "Convolution",
    "Gradient",
    "Identity",
    "Mask",
    "Operator",
    "PartialDCT",
    "PartialFourier",
    "Subsample",
    "from_functions",
]
