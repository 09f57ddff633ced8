"""An operator that is diagonal in a fast transform."""

from functools import cached_property
from typing import Any

import numpy as np

from suretune.operators.base import Operator
from suretune.operators.basis import Basis, Fourier
from suretune.util.arrays import Array


class Filter(Operator):
    """Multiplies each coefficient in `basis` by its gain. Only real gains have the adjoint."""

    basis: Basis
    is_diagonal = True

    def __init__(self, basis: Basis, gains: Array) -> None:
        self.basis, self.gains = basis, gains
        self.input_shape = self.output_shape = basis.shape

    def _apply(self, x: Array) -> Array:
        if x.dtype == np.float32 and isinstance(self.basis, Fourier) and self.basis.is_quick:
            plan, gains = self._arranged
            return plan.filtered(x, gains)[..., *map(slice, self.basis.shape)]
        return self.basis.filter(x, self.gains)

    @cached_property
    def _arranged(self) -> tuple[Any, Array]:
        # Imported here, because Numba takes longer to load than the rest of the package.
        from suretune.kernels.spectra import plan_for

        plan = plan_for(self.basis.grid)  # type: ignore[attr-defined]
        return plan, plan.gains(self.gains / plan.size)

    def _adjoint(self, y: Array) -> Array:
        return self._apply(y)

    @property
    def squared_norm(self) -> float:
        return float((self.gains**2).max())

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return self.gains**2 if basis == self.basis else self.squared_norm
