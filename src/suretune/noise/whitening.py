"""Making known noise white, so that everything else need know only one σ."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from suretune import checks
from suretune.arrays import Array, Shape
from suretune.errors import InputError
from suretune.noise.grain import Grain
from suretune.operators import Identity, Operator
from suretune.operators.matrix import Matrix, size_of
from suretune.operators.sampling import Diagonal

# A covariance is factored densely, which takes about ten seconds at this many rows.
LARGEST_COVARIANCE = 4096


@dataclass(frozen=True)
class Whitening:
    """B and B⁺, such that the noise in By is white, of standard deviation `sigma` if that is known.

    A missing observation is one whose gain in B is zero.
    """

    whiten: Operator
    restore: Operator
    observations: int
    sigma: float | None = None
    deviations: Array | None = None  # of each observation, where they differ
    grain: Grain | None = None  # in place of B, for noise that is left as it is

    @classmethod
    def white(cls, shape: Shape, sigma: float | None) -> "Whitening":
        """For data of `shape`, channels first."""
        return cls(Identity(shape[1:]), Identity(shape[1:]), math.prod(shape), sigma)

    @classmethod
    def independent(cls, deviations: Array, seen: Array, known: bool = True) -> "Whitening":
        """For a standard deviation at each entry that is `seen`, or else for equal unknown ones."""
        values, shape = deviations[seen], deviations.shape
        equal = values.min() == values.max()
        sigma = float(values[0] if equal else np.exp(np.mean(np.log(values))))
        if equal and seen.all():
            return cls.white(shape, sigma if known else None)
        ratios = np.where(seen, deviations, sigma) / sigma
        whiten, restore = (Diagonal(seen * ratios**power, shape[1:]) for power in (-1, 1))
        spread = None if equal else deviations
        return cls(whiten, restore, values.size, sigma if known else None, spread)

    @classmethod
    def correlated(cls, covariance: Any, shape: Shape) -> "Whitening":
        """For channels that are independent, each with this covariance."""
        grid, size = shape[1:], math.prod(shape[1:])
        covariance = covariance if hasattr(covariance, "shape") else np.asarray(covariance)
        if size_of(covariance, "covariance") != (size, size):
            raise InputError(f"covariance must be {size} × {size}, not {covariance.shape}")
        if size > LARGEST_COVARIANCE:
            raise InputError(
                f"covariance has {size} rows, and at most {LARGEST_COVARIANCE} can be factored; "
                "for independent noise, pass one sigma per observation"
            )
        dense = covariance.toarray() if hasattr(covariance, "toarray") else covariance
        dense = checks.real_array(dense, "covariance").astype(np.float64)
        variances, vectors = np.linalg.eigh(dense)
        symmetric = np.abs(dense - dense.T).max() <= 1e-6 * np.abs(dense).max()
        if not symmetric or variances[0] <= 1e-12 * variances[-1]:
            raise InputError("covariance must be symmetric and positive definite")
        sigma = float(np.exp(np.mean(np.log(variances)) / 2))
        ratios = np.sqrt(variances) / sigma
        whiten, restore = (
            Matrix(vectors * ratios**p @ vectors.T, grid, grid, "covariance") for p in (-1, 1)
        )
        deviations = np.broadcast_to(np.sqrt(np.diag(dense)).reshape(grid), shape)
        return cls(whiten, restore, math.prod(shape), sigma, deviations)
