"""The generalized lasso as a regressor."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune.arrays import Array
from suretune.errors import InputError
from suretune.estimators.base import Regressor
from suretune.exact.routes import is_dense
from suretune.noise import Family
from suretune.operators.matrix import ending_at
from suretune.penalties import L1
from suretune.result import Result
from suretune.tasks.door import admit
from suretune.tasks.doubts import announced
from suretune.tasks.families import fitting
from suretune.tasks.families.general import Setting
from suretune.tasks.general import solve, tune
from suretune.tasks.observation import as_model, observe

# Up to this side of the factorisation, following the whole path takes seconds.
LONGEST_PATH = 300


class GeneralizedLasso(Regressor):
    """Minimises ½‖y − intercept − Xβ‖² + λ‖Dβ‖₁, at the λ of least estimated prediction error.

    Parameters
    ----------
    D : matrix or penalty, optional
        By default the identity, which gives the lasso. `st.penalties.Fused()` fuses neighbours.
    lam : float, optional
        A fixed weight. It is scikit-learn's `alpha` times the number of samples.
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
        if self._family:
            self.result_, level = self._fit_family(features, target, penalty, self._family)
        else:
            self.result_, level = self._fit_gaussian(features, target, penalty), target.mean()
        self.coef_, lam = self.result_.estimate, self.result_.lam
        self.lam_ = float(lam[0]) if len(lam) == 1 else lam
        self.intercept_ = (
            float(level - np.mean(features @ self.coef_)) if self.fit_intercept else 0.0
        )
        return self

    def _fit_gaussian(self, features: Array, target: Array, penalty: Any) -> Result:
        design, data = (_contrasts(a) if self.fit_intercept else a for a in (features, target))
        options: dict[str, Any] = {"operator": ending_at(data.shape, design)}
        if self.lam is not None:
            return solve(data, penalty, self.lam, **options)
        small = is_dense(admit(observe(data, **options), penalty).plain, LONGEST_PATH)
        noise = as_model(self.sigma, self.noise)
        return tune(data, penalty, noise=noise, method="exact" if small else "auto", **options)

    def _fit_family(
        self, features: Array, target: Array, penalty: Any, family: Family
    ) -> tuple[Result, float]:
        """With the mean of the link."""
        design = _centred(features) if self.fit_intercept else features
        setting = Setting.of(target, family, penalty, operator=design, intercept=self.fit_intercept)
        if self.lam is None:
            outcome = fitting.tuned(setting.study, len(setting.request.names))
        else:
            weights = setting.request.weights(self.lam, "lam", allow_zero=True)
            outcome = fitting.solved(setting.study, weights)
        return announced(setting.result(outcome)), float(outcome.fit.eta.mean())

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
