"""Gaussian noise that need not be white."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from suretune.errors import InputError


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Gaussian noise of mean zero.

    With a `covariance` or several `sigma`, the data term becomes ½‖B(y − Φx)‖², where B
    whitens the noise and has determinant 1. Reliable observations then count for more.

    Parameters
    ----------
    sigma : float or array, optional
        The standard deviation: one number, or an array that broadcasts to the shape of `y`.
    covariance : matrix, optional
        In place of `sigma`: that of one channel of `y`, flattened. It must be positive definite.
    kernel : array, optional
        For `denoise`, `deblur` and `inpaint`: the noise is white noise convolved with this. Its
        scale does not matter, because `sigma` is that of the noise as it is in `y`.
    spectrum : array, optional
        In place of `kernel`: the noise's power at each entry of `np.fft.fftn` of one channel.
    """

    sigma: ArrayLike | None = None
    _: KW_ONLY
    covariance: Any = None
    kernel: ArrayLike | None = None
    spectrum: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.sigma is not None and self.covariance is not None:
            raise InputError("Gaussian takes sigma or covariance, not both")
        if sum(part is not None for part in (self.covariance, self.kernel, self.spectrum)) > 1:
            raise InputError("Gaussian takes only one of covariance, kernel and spectrum")

    @property
    def is_stationary(self) -> bool:
        """Whether it is given by a kernel or a spectrum."""
        return self.kernel is not None or self.spectrum is not None
