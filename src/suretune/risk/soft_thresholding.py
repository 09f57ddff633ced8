"""The exact statistics of soft-thresholding, when the truth is known."""

import math

import numpy as np
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.util import checks
from suretune.util.arrays import Array


class SoftThresholding:
    """Expectations for soft-thresholding `truth` plus white Gaussian noise. All are totals.

    `bias` and `variance` are those of the finite-difference estimate of `dof_gradient`, by Lemma 1
    and Proposition 2 of the SUGAR paper. They show how to choose its step.

    Examples
    --------
    >>> round(SoftThresholding([0, 0], sigma=1).dof(1.96), 3)
    0.1
    """

    def __init__(self, truth: ArrayLike, *, sigma: float) -> None:
        self.sigma = checks.positive(sigma, "sigma")
        self._mean = checks.real_array(truth, "truth").astype(np.float64).ravel() / self.sigma

    def risk(self, lam: float) -> float:
        """The expected squared error."""
        t, means = self._threshold(lam), self._both_signs
        passed = _below(means - t)
        edge = (t + means) * _density(t - means)
        kept = np.sum((1 + t * t) * passed - edge)
        zeroed = self._mean**2 @ (_below(t - np.abs(self._mean)) - _below(-t - np.abs(self._mean)))
        return float(self.sigma**2 * (kept + zeroed))

    def risk_gradient(self, lam: float) -> float:
        """d risk / d λ."""
        t, means = self._threshold(lam), self._both_signs
        return float(2 * self.sigma * np.sum(t * _below(means - t) - _density(t - means)))

    def dof(self, lam: float) -> float:
        """The expected number of entries that survive."""
        return float(np.sum(_below(self._both_signs - self._threshold(lam))))

    def dof_gradient(self, lam: float) -> float:
        """d dof / d λ."""
        return float(-np.sum(_density(self._both_signs - self._threshold(lam))) / self.sigma)

    def bias(self, lam: float, step: float) -> float:
        """Of the estimate of `dof_gradient` with a step below 2λ."""
        return float(-self._crossing(lam, step).sum() / step - self.dof_gradient(lam))

    def variance(self, lam: float, step: float) -> float:
        """Of the estimate of `dof_gradient` with a step below 2λ."""
        chances = self._crossing(lam, step)
        return float(chances @ (1 - chances) / step**2)

    def _crossing(self, lam: float, step: float) -> Array:
        """For each entry, the chance that the step carries it across λ or −λ."""
        t, length = self._threshold(lam), checks.positive(step, "step") / self.sigma
        if length >= 2 * t:
            raise InputError(f"step must be below twice lam, not {step:g}")
        edges = np.array([[t], [-t]]) - self._mean
        return np.sum(_below(edges) - _below(edges - length), 0)

    def _threshold(self, lam: float) -> float:
        return checks.zero_or_positive(lam, "lam") / self.sigma

    @property
    def _both_signs(self) -> Array:
        return np.array([self._mean, -self._mean])


def _below(z: Array) -> Array:
    from scipy.special import ndtr

    return ndtr(z)


def _density(z: Array) -> Array:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
