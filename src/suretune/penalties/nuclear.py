"""The nuclear norm, and the derivative of singular value thresholding."""

from dataclasses import dataclass

import numpy as np

from suretune.errors import InputError
from suretune.jet import Jet
from suretune.operators import Identity, Operator
from suretune.penalties.base import Penalty
from suretune.util.arrays import Array, Shape


@dataclass(frozen=True)
class Nuclear(Penalty):
    """The sum of a matrix's singular values, which favours low rank. Channels are separate.

    Examples
    --------
    >>> import suretune as st
    >>> st.solve([[3, 0], [0, 1]], Nuclear(), 2).estimate.round(3) + 0
    array([[1., 0.],
           [0., 0.]])
    """

    ignores_order = True

    def analysis(self, shape: Shape) -> Operator:
        if len(shape) != 2:
            raise InputError(f"Nuclear needs a matrix, but x has shape {shape}; pass shape")
        return Identity(shape)

    def magnitudes(self, coefficients: Array) -> Array:
        return np.linalg.svd(coefficients, compute_uv=False)

    def prox(self, coefficients: Jet, threshold: Jet) -> Jet:
        """X·h(XᵀX), with h(s²) = max(0, 1 − threshold/s).

        So one eigendecomposition, of the shorter side, serves every component.
        """
        if coefficients.shape[-2] < coefficients.shape[-1]:
            return self.prox(coefficients.mT, threshold).mT
        x = coefficients[0]
        cut = float(threshold[0])
        values, vectors = _right_singular(x)
        per_cut = np.where(values > cut, -1 / values, 0)
        gains = (values > cut) + cut * per_cut
        shrunk = coefficients @ ((vectors * gains[..., None, :]) @ vectors.mT).astype(x.dtype)
        if len(coefficients) > 1:
            # Daleckii and Krein: in the eigenbasis, dh is d(XᵀX) times h's divided differences.
            half = vectors.mT @ (x.mT @ coefficients[1:]) @ vectors
            change = (half + half.mT) * _divided_differences(values, gains, cut)
            diagonal = np.arange(values.shape[-1])
            change[..., diagonal, diagonal] += np.multiply.outer(threshold[1:], per_cut)
            shrunk[1:] += x @ (vectors @ change @ vectors.mT).astype(x.dtype)
        return shrunk

    def prox_traces(self, coefficients: Array, threshold: float) -> tuple[float, float]:
        tall = coefficients.mT if coefficients.shape[-2] < coefficients.shape[-1] else coefficients
        values, _ = _right_singular(tall)
        gains = np.maximum(1 - threshold / values, 0)
        shrunk = gains * values
        a = values[..., :, None]
        b = values[..., None, :]
        # The Jacobian's eigenvalues: on symmetric changes, on skew ones, and outside X's range.
        skew = (shrunk[..., :, None] + shrunk[..., None, :]) / (a + b)
        symmetric = skew + 2 * a * b * _divided_differences(values, gains, threshold)
        extra_rows = tall.shape[-2] - tall.shape[-1]
        first, second = (
            np.triu(symmetric**power).sum()
            + np.triu(skew**power, 1).sum()
            + extra_rows * np.sum(gains**power)
            for power in (1, 2)
        )
        return float(first), float(second)


def _right_singular(x: Array) -> tuple[Array, Array]:
    """The singular values, which stay above zero, and the right singular vectors."""
    double = x.astype(np.float64, copy=False)
    squares, vectors = np.linalg.eigh(double.mT @ double)
    return np.sqrt(np.maximum(squares, 1e-16 * squares[..., -1:] + 1e-200)), vectors


def _divided_differences(values: Array, gains: Array, cut: float) -> Array:
    """(h(a²) − h(b²)) / (a² − b²) for all pairs of singular values, in forms that allow a = b."""
    a = values[..., :, None]
    b = values[..., None, :]
    straddle = (a > cut) != (b > cut)
    both = np.where((a > cut) & (b > cut), cut / a / b, 0)
    one = (gains[..., :, None] - gains[..., None, :]) / np.where(straddle, a - b, 1)
    return np.where(straddle, one, both) / (a + b)
