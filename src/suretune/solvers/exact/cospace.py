"""Independent rows of D that are held at zero, and the space of signals that they leave."""

import numpy as np
import scipy

from suretune.util.arrays import Array

# A unit row with less than this outside the span of the others depends on them.
INDEPENDENT = 1e-11
# Updates of a factorisation lose a little orthogonality each.
REFRESH = 200


class Cospace:
    """For any D with rows of norm 1 or 0, by a QR factorisation that is updated row by row."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows
        _, triangle, order = scipy.linalg.qr(rows.T, mode="economic", pivoting=True)
        self.restore(order[: np.count_nonzero(np.abs(np.diag(triangle)) > INDEPENDENT)])

    def restore(self, held: Array) -> None:
        self.held, self._updates = held, 0
        self._q, self._r = np.linalg.qr(self.rows[held].T, "complete")

    def hold(self, row: int) -> bool:
        """False, with nothing changed, if the held rows imply it already."""
        if np.linalg.norm(self.rows[row] @ self.basis()) <= INDEPENDENT:
            return False
        factors = scipy.linalg.qr_insert(self._q, self._r, self.rows[row], len(self.held), "col")
        self._updated(np.append(self.held, row), factors)
        return True

    def release(self, row: int) -> None:
        place = int(np.flatnonzero(self.held == row)[0])
        self._updated(
            np.delete(self.held, place), scipy.linalg.qr_delete(self._q, self._r, place, 1, "col")
        )

    def _updated(self, held: Array, factors: tuple[Array, Array]) -> None:
        self.held, (self._q, self._r), self._updates = held, factors, self._updates + 1
        if self._updates > REFRESH:
            self.restore(held)

    def basis(self) -> Array:
        """Orthonormal columns."""
        return self._q[:, len(self.held) :]

    def image(self, design: Array) -> Array:
        return design @ self.basis()

    def measure(self, x: Array) -> Array:
        """Dx."""
        return self.rows @ x

    def rounding(self, x: Array) -> Array:
        """The size below which an entry of Dx is zero."""
        return 1e-12 * (np.abs(self.rows) @ np.abs(x)) + 1e-15 * np.linalg.norm(x)

    def zeroed(self, cosupport: Array) -> Array:
        """The entries of x that a row of the cosupport sets to zero by itself."""
        touched = self.rows[cosupport] != 0
        return touched[touched.sum(1) == 1].any(0)

    def spread(self, dual: Array) -> Array:
        """D*dual."""
        return dual @ self.rows

    def duals(self, gradient: Array) -> Array:
        """The combination of the held rows that makes `gradient`."""
        count = len(self.held)
        return solve_upper(self._r[:count], self._q[:, :count].T @ gradient)


class Coordinates(Cospace):
    """The same for D = Id, which needs no factorisation."""

    def __init__(self, size: int) -> None:
        self._size = size
        self.restore(np.arange(size))

    def restore(self, held: Array) -> None:
        self.held, self._free = held, np.setdiff1d(np.arange(self._size), held, assume_unique=True)

    def hold(self, row: int) -> bool:
        self.restore(np.append(self.held, row))
        return True

    def release(self, row: int) -> None:
        self.restore(self.held[self.held != row])

    def basis(self) -> Array:
        columns = np.zeros((self._size, len(self._free)))
        columns[self._free, np.arange(len(self._free))] = 1
        return columns

    def image(self, design: Array) -> Array:
        return design[:, self._free]

    def measure(self, x: Array) -> Array:
        return x

    def rounding(self, x: Array) -> Array:
        return np.full(len(x), 1e-14 * np.linalg.norm(x))

    def zeroed(self, cosupport: Array) -> Array:
        return cosupport

    def spread(self, dual: Array) -> Array:
        return dual

    def duals(self, gradient: Array) -> Array:
        return gradient[self.held]


def solve_upper(triangle: Array, b: Array, transposed: bool = False) -> Array:
    if not len(triangle):
        return b
    return scipy.linalg.solve_triangular(triangle, b, trans=int(transposed), check_finite=False)
