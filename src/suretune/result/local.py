"""The affine map that gives a generalized lasso's solution near the data that were solved."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from suretune.util.arrays import Array

# Its size; its product with a vector, between two factors; and those, which transposing swaps.
Jacobian: TypeAlias = tuple[int, Callable[[Array, Any, Any], Array], tuple[Any, Any]]


class LocalMap:
    """Theorem 1 of Vaiter et al. It holds until the cosupport or a sign changes.

    With other than Gaussian noise the map is not affine, so `at` solves again and `interval` is
    just λ. The Jacobian is then that of the link.
    """

    def __init__(
        self,
        estimate: Callable[[ArrayLike | None, ArrayLike | None], Array],
        interval: Callable[[], tuple[float, float]],
        jacobian: Callable[[], Jacobian],
    ) -> None:
        self._estimate, self._interval, self._jacobian = estimate, interval, jacobian

    def at(self, *, y: ArrayLike | None = None, lam: ArrayLike | None = None) -> Array:
        """The estimate for nearby data or parameters, without solving again. It is not checked."""
        return self._estimate(y, lam)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The λ between which it holds for the same y. Other parameters scale with the first."""
        return self._interval()

    @cached_property
    def jacobian(self) -> Any:
        """d(Φx)/dy = ΦΓΦ*, as a SciPy `LinearOperator` on the flattened data."""
        from scipy.sparse.linalg import LinearOperator

        size, product, (first, last) = self._jacobian()
        return LinearOperator(
            (size, size),
            lambda vector: product(vector.astype(float).ravel(), first, last),
            lambda vector: product(vector.astype(float).ravel(), last, first),
            dtype=float,
        )
