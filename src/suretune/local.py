"""The affine map that gives a generalized lasso's solution near the data that were solved."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from suretune.arrays import Array


class LocalMap:
    """Theorem 1 of Vaiter et al. It holds until the cosupport or a sign changes.

    With other than Gaussian noise the map is not affine, so `at` solves again and `interval` is
    just λ. The Jacobian is then that of the link.
    """

    def __init__(
        self,
        estimate: Callable[[ArrayLike | None, ArrayLike | None], Array],
        interval: Callable[[], tuple[float, float]],
        jacobian: Callable[[], Any],
    ) -> None:
        self._estimate, self._interval, self._jacobian = estimate, interval, jacobian

    def at(self, *, y: ArrayLike | None = None, lam: ArrayLike | None = None) -> Array:
        """The estimate for nearby data or weights, without solving again. It is not checked."""
        return self._estimate(y, lam)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The λ between which it holds for the same y. Other weights scale with the first."""
        return self._interval()

    @cached_property
    def jacobian(self) -> Any:
        """d(Φx)/dy = ΦΓΦ*, as a SciPy `LinearOperator` on the flattened data."""
        return self._jacobian()
