"""A large matrix that is kept as its factors, and the observed cells of one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from suretune.util.arrays import Array

# An offset is shrunk as if it rested on so many more cells of zero.
PRIOR_CELLS = 3


class Cells(NamedTuple):
    rows: Array
    columns: Array
    values: Array
    shape: tuple[int, int]

    def among(self, chosen: Array) -> Cells:
        return Cells(self.rows[chosen], self.columns[chosen], self.values[chosen], self.shape)

    def as_matrix(self) -> Any:
        return scipy.sparse.csr_array((self.values, (self.rows, self.columns)), self.shape)

    def offsets(self) -> tuple[Array, Array]:
        """Of each row, with the mean in them, and of each column."""
        mean = self.values.mean()
        centred = self.values - mean
        of_rows = np.zeros(self.shape[0])
        for _ in range(5):
            of_columns = _shrunk_means(self.columns, centred - of_rows[self.rows], self.shape[1])
            of_rows = _shrunk_means(self.rows, centred - of_columns[self.columns], self.shape[0])
        return mean + of_rows, of_columns


def _shrunk_means(groups: Array, values: Array, count: int) -> Array:
    return np.bincount(groups, values, count) / (np.bincount(groups, None, count) + PRIOR_CELLS)


@dataclass(frozen=True, eq=False)
class Factored(np.lib.mixins.NDArrayOperatorsMixin):
    """`left @ right.T` within `bounds`, but for any `known` cells.

    Index it as an array to compute only those cells. `toarray()` computes them all.
    """

    left: Array
    right: Array
    bounds: tuple[float, float] = (-np.inf, np.inf)
    known: Cells | None = None

    ndim = 2
    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    def __len__(self) -> int:
        return len(self.left)

    def __getitem__(self, index: Any) -> Array:
        from suretune.kernels.factors import products_at

        # Indexing these views, which take no memory, applies NumPy's own rules.
        rows, columns = (
            np.broadcast_to(places, self.shape)[index]
            for places in np.indices(self.shape, sparse=True)
        )
        flat = np.ravel(rows).copy(), np.ravel(columns).copy()
        found = products_at(*flat, self.left, self.right).clip(*self.bounds)
        if self.known is not None:  # they are in the order of the rows
            keys = self.known.rows.astype(np.int64) * self.shape[1] + self.known.columns
            wanted = flat[0] * self.shape[1] + flat[1]
            nearest = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
            found = np.where(keys[nearest] == wanted, self.known.values[nearest], found)
        return found.reshape(np.shape(rows))[()]

    def toarray(self) -> Array:
        found = self.left @ self.right.T
        found.clip(*self.bounds, out=found)
        if self.known is not None:
            found[self.known.rows, self.known.columns] = self.known.values
        return found

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self.toarray().astype(dtype, copy=False)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        arrays = (each.toarray() if isinstance(each, Factored) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __repr__(self) -> str:
        return f"Factored(shape={self.shape}, rank={self.left.shape[1]})"
