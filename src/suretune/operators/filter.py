"""An operator that is diagonal in a fast transform."""

from suretune.arrays import Array
from suretune.operators.base import Operator
from suretune.operators.basis import Basis


class Filter(Operator):
    """Multiplies each coefficient in `basis` by its real gain."""

    basis: Basis
    is_diagonal = True

    def __init__(self, basis: Basis, gains: Array) -> None:
        self.basis, self.gains = basis, gains
        self.input_shape = self.output_shape = basis.shape

    def _apply(self, x: Array) -> Array:
        return self.basis.filter(x, self.gains)

    def _adjoint(self, y: Array) -> Array:
        return self._apply(y)

    @property
    def squared_norm(self) -> float:
        return float((self.gains**2).max())

    def gram_bound(self, basis: Basis | None) -> Array | float:
        return self.gains**2 if basis == self.basis else self.squared_norm
