"""The operator of denoising."""

from suretune.operators.base import Operator
from suretune.util import checks
from suretune.util.arrays import Array, Shape


class Identity(Operator):
    """Φx = x, for signals of `shape`."""

    is_identity = True
    is_diagonal = True
    inverts_well = True

    def __init__(self, shape: Shape) -> None:
        self.input_shape = self.output_shape = checks.shape(shape)

    def _apply(self, x: Array) -> Array:
        return x

    def _adjoint(self, y: Array) -> Array:
        return y

    @property
    def squared_norm(self) -> float:
        return 1.0
