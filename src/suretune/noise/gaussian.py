"""Gaussian noise that need not be white."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from suretune.errors import InputError


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Gaussian noise of mean zero.

    Unless it is white, the data term becomes ½‖B(y − Φx)‖², where B whitens the noise and has
    determinant 1. Reliable observations then count for more.

    Parameters
    ----------
    sigma : float or array, optional
        The standard deviation: one number, or an array that broadcasts to the shape of `y`.
    covariance : matrix, optional
        In place of `sigma`: that of one channel of `y`, flattened. It must be positive definite.
    """

    sigma: ArrayLike | None = None
    _: KW_ONLY
    covariance: Any = None

    def __post_init__(self) -> None:
        if self.sigma is not None and self.covariance is not None:
            raise InputError("Gaussian takes sigma or covariance, not both")
