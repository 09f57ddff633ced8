"""A denoiser as a prior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.jet import Jet
from suretune.operators import Identity, Operator
from suretune.penalties.base import Penalty
from suretune.util import checks
from suretune.util.arrays import Array, Shape


@dataclass(frozen=True)
class PlugAndPlay(Penalty):
    """Alternates a least-squares step with a denoiser of falling σ, twelve times. It stands alone.

        x = argmin ½‖y − Φx‖² + λ‖x − z‖²/2σ²,    z = denoiser(x, σ)

    Parameters
    ----------
    denoiser : callable, optional
        `denoiser(x, sigma)` gets an array or, if it is a PyTorch module, a tensor, laid out as the
        estimate is. It must be deterministic. By default it is regression in groups of patches.

    References
    ----------
    Zhang et al., IEEE Trans. Pattern Analysis and Machine Intelligence 44 (2022), 6360–6376.
    """

    denoiser: Callable[[Any, float], Any] | None = None

    has_prox = False

    def __post_init__(self) -> None:
        if self.denoiser is not None:
            checks.function(self.denoiser, "denoiser")

    def analysis(self, shape: Shape) -> Operator:
        return Identity(shape)

    def magnitudes(self, coefficients: Array) -> Array:
        return np.abs(coefficients)

    def prox(self, coefficients: Jet, threshold: Jet) -> Jet:
        raise InputError("PlugAndPlay has no proximal map; give it alone to st.tune or st.solve")
