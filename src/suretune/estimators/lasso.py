"""The generalized lasso as a regressor."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.errors import InputError, SuretuneWarning
from suretune.estimators.base import Regressor
from suretune.noise.registry import model_of
from suretune.penalties import L1
from suretune.problem import Request, tasks
from suretune.result import Result
from suretune.util.arrays import Array


class GeneralizedLasso(Regressor):
    """Minimises ½‖y − intercept − Xβ‖² + λ‖Dβ‖₁, at the λ of least estimated prediction error.

    Parameters
    ----------
    D : matrix or penalty, optional
        By default the identity, which gives the lasso. `st.penalties.Fused()` fuses neighbours.
    lam : float, optional
        A fixed regularisation parameter: scikit-learn's `alpha` times the number of samples.
    sigma : float, optional
        The noise's standard deviation, for SURE. Without it, GCV is used.
    noise : noise model or str, optional
        As in `st.solve`. For a family, its negative log-likelihood takes the squares' place.
    fit_intercept : bool
        The intercept is never penalised.
    standardize : bool
        Penalise the coefficients of features scaled to unit variance. `coef_` is for X as it is.

    Attributes
    ----------
    coef_, intercept_, lam_
    result_ : Result
        For the centred data.
    """

    standardize = False

    def __init__(
        self,
        D: Any = None,
        *,
        lam: float | None = None,
        sigma: float | None = None,
        noise: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
    ) -> None:
        self.D = D
        self.lam = lam
        self.sigma = sigma
        self.noise = noise
        self.fit_intercept = fit_intercept
        self.standardize = standardize

    @property
    def _keeps_sparse(self) -> bool:
        is_known = self.noise is None or model_of(self.noise).as_family() is not None
        return self.D is None and is_known

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> GeneralizedLasso:
        features, target, weights = self._checked(X, y, sample_weight)
        spreads = _spreads(features, weights)
        if not (spreads.any() if self.fit_intercept else abs(features).sum()):
            raise InputError("every feature of X is constant, so there is nothing to fit")
        penalty = self.D if hasattr(self.D, "terms") else L1(self.D)
        units = np.where((spreads > 0) & self.standardize, spreads, 1)
        if scipy.sparse.issparse(features):
            design = features @ scipy.sparse.diags_array(1 / units)
        else:
            design = features / units
        self.result_, level = self._fit(design, target, penalty, weights)
        for warning in self.result_.warnings:
            warnings.warn(warning, SuretuneWarning, stacklevel=2)
        self.coef_ = self.result_.estimate / units
        lam = self.result_.lam
        self.lam_ = float(lam[0]) if len(lam) == 1 else lam
        mean = np.average(features @ self.coef_, weights=weights)
        self.intercept_ = float(level - mean) if self.fit_intercept else 0.0
        return self

    def _fit(
        self, design: Array, target: Array, penalty: Any, weights: Any
    ) -> tuple[Result, float]:
        """With the mean of the link."""
        level = float(np.average(target, weights=weights))
        if scipy.sparse.issparse(design):
            pass  # centring would fill it, so its solvers fit the intercept themselves
        elif self.fit_intercept and self._family:
            design = _centred(design, weights)
        elif self.fit_intercept:
            design = _contrasts(design, weights)
            target = _contrasts(target, weights)
        elif weights is not None and not self._family:
            design = design * np.sqrt(weights)[:, None]
            target = target * np.sqrt(weights)
        request = Request(
            task=tasks.TUNED_LASSO if self.lam is None else tasks.FIXED_LASSO,
            lam=self.lam,
            sigma=self.sigma,
            noise=self.noise,
            penalty=penalty,
            operator=design,
            intercept=self.fit_intercept,
            weights=weights,
        )
        problem, fit = pipeline.fitted(target, request)
        level = level if fit.link is None else float(np.average(fit.link, weights=weights))
        return pipeline.result_of(problem, fit, request), level

    def _link(self, features: Array) -> Array:
        return features @ self.coef_ + self.intercept_


def _spreads(features: Any, weights: Array | None) -> Array:
    """The standard deviation of each column."""
    if not scipy.sparse.issparse(features):
        return np.sqrt(np.average(_centred(features, weights) ** 2, 0, weights))
    shares = np.ones(features.shape[0]) if weights is None else weights
    shares = shares / shares.sum()
    squares = features.multiply(features).T @ shares
    variances = squares - (features.T @ shares) ** 2
    return np.sqrt(np.where(variances > 1e-12 * squares, variances, 0))


def _centred(values: Array, weights: Array | None) -> Array:
    """A constant column becomes exactly zero."""
    shifted = values - values[0]
    return shifted - np.average(shifted, 0, weights)


def _contrasts(values: Array, weights: Array | None) -> Array:
    """The centred rows in an orthonormal basis: one fewer, so that their noise stays white."""
    roots = np.ones(len(values)) if weights is None else np.sqrt(weights)
    centred = (_centred(values, weights).T * roots).T
    return centred[1:] - np.multiply.outer(roots[1:], centred[0]) / (
        np.linalg.norm(roots) + roots[0]
    )
