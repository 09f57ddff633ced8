"""A noise model evaluated at the data: what the solvers and the risk estimate work with."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.noise.gaussian import dense
from suretune.noise.model import NoiseModel
from suretune.noise.photon import photon_equivalent
from suretune.operators import Identity, Operator
from suretune.operators.base import Matrix, size_of
from suretune.operators.basis import Fourier
from suretune.operators.sampling import Diagonal
from suretune.util import checks
from suretune.util.arrays import Array, Shape
from suretune.util.layout import Layout

# A covariance is factored densely, which takes about ten seconds at this many rows.
LARGEST_COVARIANCE = 4096


@dataclass(frozen=True)
class Covariance:
    """B and B⁺, such that the noise in By has the covariance σ²Σ. A gap has a gain of zero in B.

    Σ is the identity, or else has `variance` on its diagonal and `spectrum` as its correlation.
    `variance` has mean 1 and is unbiased, so with photon noise it follows y and may be negative.
    """

    model: NoiseModel
    shape: Shape  # of y, channels first
    whiten: Operator
    restore: Operator
    observations: int
    sigma: float | None = None
    deviations: Array | None = None  # of each observation, where B evens them out
    variance: Array | None = None
    spectrum: Array | None = None
    equivalent: NoiseModel | None = (
        None  # photon noise of the same variance, if `model` has no probe
    )

    @classmethod
    def of(cls, model: NoiseModel, y: Array, seen: Array | None, layout: Layout) -> Covariance:
        same = Identity(y.shape[1:])
        found = cls(model, y.shape, same, same, y.size)
        if seen is not None:
            mask = Diagonal(seen.astype(float), y.shape[1:])
            found = replace(found, whiten=mask, restore=mask, observations=int(seen.sum()))
        if not model.is_whitened:
            return found._unwhitened(y, seen, layout)
        if model.covariance_matrix() is not None:
            return found._factored(model.covariance_matrix())
        if getattr(model, "sigma", None) is None:
            return found
        return found._independent(layout.inward(model.deviation(y)), seen)

    @property
    def is_white(self) -> bool:
        """After B."""
        return self.variance is None

    def _independent(self, deviations: Array, seen: Array | None) -> Covariance:
        whole = np.broadcast_to(deviations, self.shape)
        values = deviations if seen is None else whole[seen]
        if values.min() == values.max():
            return replace(self, sigma=float(values.flat[0]))
        sigma = float(np.exp(np.mean(np.log(values))))
        observed = True if seen is None else seen
        ratios = np.where(observed, whole, sigma) / sigma
        whiten, restore = (Diagonal(observed * ratios**p, self.shape[1:]) for p in (-1, 1))
        return replace(self, whiten=whiten, restore=restore, sigma=sigma, deviations=whole)

    def _factored(self, matrix: Any) -> Covariance:
        """For channels that are independent, each with this covariance."""
        grid = self.shape[1:]
        size = math.prod(self.shape[1:])
        matrix = matrix if hasattr(matrix, "shape") else np.asarray(matrix)
        if size_of(matrix, "covariance") != (size, size):
            raise InputError(f"covariance must be {size} × {size}, not {matrix.shape}")
        if size > LARGEST_COVARIANCE:
            raise InputError(
                f"covariance has {size} rows, and at most {LARGEST_COVARIANCE} can be factored; "
                "for independent noise, pass one sigma per observation"
            )
        matrix = checks.real_array(dense(matrix), "covariance").astype(np.float64)
        variances, vectors = np.linalg.eigh(matrix)
        symmetric = np.abs(matrix - matrix.T).max() <= 1e-6 * np.abs(matrix).max()
        if not symmetric or variances[0] <= 1e-12 * variances[-1]:
            raise InputError("covariance must be symmetric and positive definite")
        sigma = float(np.exp(np.mean(np.log(variances)) / 2))
        ratios = np.sqrt(variances) / sigma
        whiten, restore = (
            Matrix(vectors * ratios**p @ vectors.T, grid, grid, "covariance") for p in (-1, 1)
        )
        deviations = np.broadcast_to(np.sqrt(np.diag(matrix)).reshape(grid), self.shape)
        return replace(self, whiten=whiten, restore=restore, sigma=sigma, deviations=deviations)

    def _unwhitened(self, y: Array, seen: Array | None, layout: Layout) -> Covariance:
        model = self.model
        variance = model.stein_kernel(y)
        if variance is None:
            means = layout.outward(model.for_variance(y)).astype(np.float64)
            variance = layout.inward(model.variance(means))
        counted = variance if seen is None else np.broadcast_to(variance, self.shape)[seen]
        mean = float(np.mean(counted))
        if not 0 < mean < math.inf:
            raise InputError(
                f"under this noise model y has a mean variance of {mean:g}; check its parameters"
            )
        spectrum = model.power(self.shape[1:])
        equivalent = None
        if spectrum is None and not model.has_own_probe:
            equivalent = photon_equivalent(y, variance)
        variance = (variance if seen is None else np.where(seen, variance, 0)) / mean
        return replace(
            self, sigma=math.sqrt(mean), variance=variance, spectrum=spectrum, equivalent=equivalent
        )

    def step(self, usual: float, sigma: float) -> float:
        """As `NoiseModel.step`."""
        return (self.equivalent or self.model).step(usual, sigma)

    def times(self, values: Array) -> Array:
        """Σ·values."""
        return values if self.variance is None else self.variance * self._filtered(values, 1)

    def traces(self, power: Array | float) -> tuple[float, float]:
        """tr(MΣ) and about tr((MΣ)²), for a filter M with these gains."""
        gains = power * (1.0 if self.spectrum is None else self.spectrum)
        grid = self.shape[1:]
        variance = np.ones(1) if self.variance is None else self.variance

        def trace(exponent: int) -> float:
            total = np.mean(variance**exponent, dtype=np.float64) * math.prod(self.shape)
            if not isinstance(gains, np.ndarray):
                return float(total * gains**exponent)
            powers = (gains**exponent).reshape(-1, *gains.shape[-len(grid) :]).mean(0)
            return float(total * Fourier(grid, grid).trace(powers) / math.prod(grid))

        return trace(1), trace(2)

    def probe(self, step: float, random: np.random.Generator) -> tuple[Array, Array]:
        """As `NoiseModel.probe`, and zero in the gaps."""
        assert self.variance is not None
        assert self.sigma is not None
        signs = self._filtered(2 * random.integers(2, size=self.shape).astype(np.float32) - 1, 0.5)
        model = self.equivalent or self.model
        direction, against = model.probe(signs, self.variance, self.sigma, step, random)
        return self.whiten.apply(direction), against

    def _filtered(self, values: Array, exponent: float) -> Array:
        if self.spectrum is None:
            return values
        basis = Fourier(self.shape[1:], self.shape[1:])
        gains = self.spectrum**exponent
        mixing = self.model.mixing
        if mixing is None:
            return basis.filter(values, gains)
        mixing = mixing.astype(values.dtype)
        components = np.einsum("ab,...bij->...aij", mixing, values)
        return np.einsum("ab,...aij->...bij", mixing, basis.filter(components, gains))
