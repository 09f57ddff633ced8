"""The trend filter as a regressor, additive over several features."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array
from suretune.errors import InputError, SuretuneWarning
from suretune.estimators.base import Regressor
from suretune.noise import Family
from suretune.tasks.families.additive import family_trends
from suretune.tasks.observation import as_model
from suretune.tasks.series import one_weight
from suretune.tasks.trend import trend_filter
from suretune.tasks.trend_result import TrendResult

# Backfitting tunes the weights in its first sweeps, and then holds them so that it converges.
TUNING_SWEEPS, MOST_SWEEPS = 3, 200


class TrendFilter(Regressor):
    """`st.trend_filter` of y on one feature; for several, the sum of a trend in each.

    Parameters
    ----------
    order, lam, sigma, noise
        As in `st.trend_filter`. A feature with too few values gets a lower order. For a family,
        several trends add up to the link.

    Attributes
    ----------
    trends_ : dict
        For each feature that varies, by its column number, a `TrendResult`.
    intercept_ : float
        What is added to their sum.
    """

    def __init__(
        self,
        order: int = 1,
        *,
        lam: float | None = None,
        sigma: float | None = None,
        noise: Any = None,
    ) -> None:
        self.order, self.lam, self.sigma, self.noise = order, lam, sigma, noise

    def fit(self, X: ArrayLike, y: ArrayLike) -> TrendFilter:
        features, target = self._checked(X, y)
        order, counts = (
            checks.whole(self.order, "order", 0, 3),
            map(len, map(np.unique, features.T)),
        )
        orders = {column: min(order, count - 2) for column, count in enumerate(counts) if count > 1}
        self.trends_: dict[int, TrendResult] = {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SuretuneWarning)  # only those of the last sweep count
            if self._family:
                self._fit_family(features, target, orders, self._family)
            settled = bool(self._family) or self._backfit(features, target, orders)
        doubts = {doubt for trend in self.trends_.values() for doubt in trend.warnings}
        for doubt in sorted(doubts) + ["the sum of trends did not converge"] * (not settled):
            warnings.warn(doubt, SuretuneWarning, stacklevel=2)
        return self

    def _fit_family(
        self, features: Array, target: Array, orders: dict[int, int], family: Family
    ) -> None:
        if not orders:
            raise InputError("every feature of X is constant, so there is nothing to fit")
        columns, lam = [features[:, column] for column in orders], one_weight(self.lam)
        if len(orders) == 1:
            order = max(orders.values())
            trends = [trend_filter(target, columns[0], order=order, noise=family, lam=lam)]
        else:
            trends = family_trends(target, columns, family, [*orders.values()], lam)
        self.trends_, self.intercept_ = dict(zip(orders, trends, strict=True)), 0.0

    def _backfit(self, features: Array, target: Array, orders: dict[int, int]) -> bool:
        """Whether it settled."""
        self.intercept_ = float(np.mean(target))
        residual, tolerance = target - self.intercept_, 1e-3 * np.std(target)
        noise = as_model(self.sigma, self.noise)
        for sweep in range(MOST_SWEEPS):
            before = residual
            for column, order in orders.items():
                old = self.trends_.get(column)
                partial = residual + (old.estimate if old else 0)
                trend = trend_filter(
                    partial,
                    features[:, column],
                    order=order,
                    noise=noise if sweep or len(orders) == 1 else None,
                    lam=float(old.lam[0]) if old and sweep >= TUNING_SWEEPS else self.lam,
                )
                self.trends_[column], residual = trend, partial - trend.estimate
            if len(orders) < 2 or np.std(residual - before) <= tolerance:
                return True
        return False

    def _link(self, features: Array) -> Array:
        parts = (trend._link(features[:, column]) for column, trend in self.trends_.items())
        return sum(parts, np.full(len(features), self.intercept_))
