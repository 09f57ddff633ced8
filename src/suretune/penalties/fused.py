"""The fused lasso on a chain, a grid or any graph."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.operators import Operator
from suretune.operators.base import Matrix
from suretune.operators.matrix import incidence
from suretune.penalties.shrinkage import GroupNorm
from suretune.penalties.trend import Trend
from suretune.util import checks
from suretune.util.arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class Fused(GroupNorm):
    """R(x) = Σ |x_i − x_j| over the edges of a graph, plus `sparsity`·‖x‖₁.

    Parameters
    ----------
    graph : list of pairs, or sparse matrix, optional
        Edges between indices of the flattened signal, or an adjacency matrix of their weights.
        By default, the neighbours along each axis.
    sparsity : float
        Above zero, this is the sparse fused lasso. For a λ of its own, add `L1()` instead.

    Examples
    --------
    >>> import suretune as st
    >>> st.solve([0, 7, 2], Fused([(0, 2)]), 5).estimate.round(3)
    array([1., 7., 1.])
    """

    graph: Any = None
    _: KW_ONLY
    sparsity: float = 0.0

    shared_axes = ()

    def __post_init__(self) -> None:
        checks.zero_or_positive(self.sparsity, "sparsity")
        object.__setattr__(self, "ignores_offset", not self.sparsity)

    def analysis(self, shape: Shape) -> Operator:
        if self.graph is None and not self.sparsity:
            return Trend(0).analysis(shape)
        from scipy import sparse

        size = math.prod(shape)
        rows = incidence(*self._edges(shape), size)
        if self.sparsity:
            rows = sparse.vstack([rows, self.sparsity * sparse.eye_array(size)])
        return Matrix(rows, shape, rows.shape[:1], "graph")

    def chain_order(self, shape: Shape) -> int | None:
        return 0 if self.graph is None and not self.sparsity and len(shape) == 1 else None

    def edges(self, shape: Shape) -> tuple[Array, Array] | None:
        return None if self.sparsity else self._edges(shape)

    def neighbours(self, shape: Shape) -> Array | None:
        return None if self.graph is None else self._edges(shape)[0]

    def _edges(self, shape: Shape) -> tuple[Array, Array]:
        size = math.prod(shape)
        if self.graph is None:
            lattice = Trend(0).edges(shape)
            assert lattice is not None
            return lattice
        if hasattr(self.graph, "tocoo"):
            return _of_adjacency(self.graph, size)
        pairs = checks.real_array(self.graph, "graph")
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
            raise InputError("graph must be a list of pairs of indices, or a SciPy sparse matrix")
        if pairs.min() < 0 or pairs.max() >= size:
            raise InputError(
                f"graph's indices must be from 0 to {size - 1}, as x has {size} entries"
            )
        return pairs.astype(np.int64), np.ones(len(pairs))


def _of_adjacency(matrix: Any, size: int) -> tuple[Array, Array]:
    """An edge may stand on either side of the diagonal, or on both with the same weight."""
    from scipy import sparse

    if matrix.shape != (size, size):
        raise InputError(f"graph has shape {matrix.shape}, but x has {size} entries")
    upper, lower = (sparse.triu(m, 1, "csr").astype(float) for m in (matrix, matrix.T))
    if (upper - lower).multiply(upper).multiply(lower).count_nonzero() or min(
        upper.min(), lower.min()
    ) < 0:
        raise InputError("graph's weights must be positive, and the same in both directions")
    joined = upper.maximum(lower).tocoo()
    weights = checks.real_array(joined.data, "graph")
    return np.column_stack([joined.row, joined.col]).astype(np.int64), weights
