"""Self-tuning estimators for scikit-learn."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune.arrays import Array
from suretune.errors import InputError, SuretuneWarning
from suretune.exact.routes import is_dense
from suretune.penalties import L1
from suretune.result import Result
from suretune.tasks.door import admit
from suretune.tasks.general import solve, tune
from suretune.tasks.observation import observe
from suretune.tasks.trend import trend_filter
from suretune.tasks.trend_result import TrendResult

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "st.estimators needs scikit-learn: pip install 'suretune[sklearn]'"
    ) from error

__all__ = ["GeneralizedLasso", "TrendFilter"]

# Up to this side of the factorisation, following the whole path takes seconds.
LONGEST_PATH = 300
# Backfitting tunes the weights in its first sweeps, and then holds them so that it converges.
TUNING_SWEEPS, MOST_SWEEPS = 3, 200


class GeneralizedLasso(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Minimises ½‖y − intercept − Xβ‖² + λ‖Dβ‖₁, at the λ of least estimated prediction error.

    Parameters
    ----------
    D : matrix or penalty, optional
        By default the identity, which gives the lasso. `st.penalties.Fused()` fuses neighbours.
    lam : float, optional
        A fixed weight. It is scikit-learn's `alpha` times the number of samples.
    sigma : float, optional
        The noise's standard deviation, for SURE. Without it, GCV is used.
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
        fit_intercept: bool = True,
    ) -> None:
        self.D, self.lam, self.sigma, self.fit_intercept = D, lam, sigma, fit_intercept

    def fit(self, X: ArrayLike, y: ArrayLike) -> GeneralizedLasso:
        features, target = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2
        )
        target = target.astype(np.float64)
        design, data = (_contrasts(a) if self.fit_intercept else a for a in (features, target))
        penalty = self.D if hasattr(self.D, "terms") else L1(self.D)
        if not design.any():
            raise InputError("every feature of X is constant, so there is nothing to fit")
        options: dict[str, Any] = {"operator": design, "shape": design.shape[1:]}
        self.result_: Result
        if self.lam is not None:
            self.result_ = solve(data, penalty, self.lam, **options)
        else:
            small = is_dense(admit(observe(data, **options), penalty).plain, LONGEST_PATH)
            method = "exact" if small else "auto"
            self.result_ = tune(data, penalty, sigma=self.sigma, method=method, **options)
        self.coef_, lam = self.result_.estimate, self.result_.lam
        self.lam_ = float(lam[0]) if len(lam) == 1 else lam
        self.intercept_ = (
            float(np.mean(target - features @ self.coef_)) if self.fit_intercept else 0.0
        )
        return self

    def predict(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, reset=False) @ self.coef_ + self.intercept_


def _contrasts(values: Array) -> Array:
    """The centred rows in an orthonormal basis: one fewer, so that their noise stays white."""
    centred = values - values[0]
    centred = centred - centred.mean(0)
    return centred[1:] - centred[0] / (np.sqrt(len(values)) + 1)


class TrendFilter(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """`st.trend_filter` of y on one feature; for several, the sum of a trend in each.

    Parameters
    ----------
    order, lam, sigma
        As in `st.trend_filter`. A feature with too few values gets a lower order.

    Attributes
    ----------
    trends_ : dict
        For each feature that varies, by its column number, a `TrendResult`.
    intercept_ : float
        What is added to their sum.
    """

    def __init__(
        self, order: int = 1, *, lam: float | None = None, sigma: float | None = None
    ) -> None:
        self.order, self.lam, self.sigma = order, lam, sigma

    def fit(self, X: ArrayLike, y: ArrayLike) -> TrendFilter:
        features, target = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2
        )
        self.intercept_ = float(np.mean(target, dtype=np.float64))
        counts = {k: count for k, x in enumerate(features.T) if (count := len(np.unique(x))) > 1}
        residual, tolerance = target - np.float64(self.intercept_), 1e-3 * np.std(target)
        self.trends_: dict[int, TrendResult] = {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SuretuneWarning)  # only those of the last sweep count
            for sweep in range(MOST_SWEEPS):
                before = residual
                for column, count in counts.items():
                    old = self.trends_.get(column)
                    partial = residual + (old.estimate if old else 0)
                    lam = float(old.lam[0]) if old and sweep >= TUNING_SWEEPS else self.lam
                    options: dict[str, Any] = {"order": min(self.order, count - 2), "lam": lam}
                    trend = trend_filter(
                        partial,
                        features[:, column],
                        sigma=self.sigma if sweep or len(counts) == 1 else None,
                        **options,
                    )
                    self.trends_[column], residual = trend, partial - trend.estimate
                if settled := len(counts) < 2 or np.std(residual - before) <= tolerance:
                    break
        doubts = {doubt for trend in self.trends_.values() for doubt in trend.warnings}
        for doubt in sorted(doubts) + ["the sum of trends did not converge"] * (not settled):
            warnings.warn(doubt, SuretuneWarning, stacklevel=2)
        return self

    def predict(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        features = validate_data(self, X, reset=False, dtype=np.float64)
        parts = (trend.predict(features[:, column]) for column, trend in self.trends_.items())
        return sum(parts, np.full(len(features), self.intercept_))
