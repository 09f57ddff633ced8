"""The generalized lasso as a regressor."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.errors import InputError, SuretuneWarning
from suretune.estimators.base import Regressor
from suretune.penalties import L1
from suretune.problem import Options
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

    Attributes
    ----------
    coef_, intercept_, lam_
    result_ : Result
        For the centred data.
    """

    def __init__(
        self,
        D: Any = None,
        *,
        lam: float | None = None,
        sigma: float | None = None,
        noise: Any = None,
        fit_intercept: bool = True,
    ) -> None:
        self.D, self.lam, self.sigma, self.noise = D, lam, sigma, noise
        self.fit_intercept = fit_intercept

    def fit(self, X: ArrayLike, y: ArrayLike) -> GeneralizedLasso:
        features, target = self._checked(X, y)
        if not (features - self.fit_intercept * features[0]).any():
            raise InputError("every feature of X is constant, so there is nothing to fit")
        penalty = self.D if hasattr(self.D, "terms") else L1(self.D)
        self.result_, level = self._fit(features, target, penalty)
        for warning in self.result_.warnings:
            warnings.warn(warning, SuretuneWarning, stacklevel=2)
        self.coef_, lam = self.result_.estimate, self.result_.lam
        self.lam_ = float(lam[0]) if len(lam) == 1 else lam
        self.intercept_ = (
            float(level - np.mean(features @ self.coef_)) if self.fit_intercept else 0.0
        )
        return self

    def _fit(self, design: Array, target: Array, penalty: Any) -> tuple[Result, float]:
        """With the mean of the link."""
        level = float(target.mean())
        if self.fit_intercept and self._family:
            design = _centred(design)
        elif self.fit_intercept:
            design, target = _contrasts(design), _contrasts(target)
        settings = {"lam": self.lam, "sigma": self.sigma, "noise": self.noise}
        options = Options.of(
            "GeneralizedLasso",
            settings,
            penalty=penalty,
            operator=design,
            intercept=self.fit_intercept,
        )
        problem, fit = pipeline.fitted(target, options)
        level = level if fit.link is None else float(fit.link.mean())
        return pipeline.result_of(problem, fit, options), level

    def _link(self, features: Array) -> Array:
        return features @ self.coef_ + self.intercept_


def _centred(values: Array) -> Array:
    """A constant column becomes exactly zero."""
    shifted = values - values[0]
    return shifted - shifted.mean(0)


def _contrasts(values: Array) -> Array:
    """The centred rows in an orthonormal basis: one fewer, so that their noise stays white."""
    centred = _centred(values)
    return centred[1:] - centred[0] / (np.sqrt(len(values)) + 1)
