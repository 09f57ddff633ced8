"""The trend filter as a regressor, additive over several features."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.errors import InputError, SuretuneWarning
from suretune.estimators.base import Regressor
from suretune.noise import Gaussian
from suretune.noise.level import estimate_sigma
from suretune.noise.registry import model_of
from suretune.penalties import Trend
from suretune.penalties.base import Sum
from suretune.problem import Request, tasks
from suretune.result.trend import TrendResult
from suretune.util import checks
from suretune.util.arrays import Array

# Backfitting tunes the parameters in its first sweeps, and then holds them so that it converges.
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
        self.order = order
        self.lam = lam
        self.sigma = sigma
        self.noise = noise

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None) -> TrendFilter:
        features, target, weights = self._checked(X, y, sample_weight)
        order = checks.whole(self.order, "order", 0, 3)
        counts = [len(np.unique(column)) for column in features.T]
        orders = {column: min(order, count - 2) for column, count in enumerate(counts) if count > 1}
        self.trends_: dict[int, TrendResult] = {}
        if self._family and not orders:
            raise InputError("every feature of X is constant, so there is nothing to fit")
        found = set[str]()
        if self._family:
            self.intercept_ = 0.0
            trends = self._in_the_link(features, target, orders, weights)
            self.trends_ = dict(zip(orders, trends, strict=True))
        elif not self._backfit(features, target, orders, weights):
            found.add("the sum of trends did not converge")
        for warning in sorted(found.union(*(trend.warnings for trend in self.trends_.values()))):
            warnings.warn(warning, SuretuneWarning, stacklevel=2)
        return self

    def _in_the_link(
        self, features: Array, target: Array, orders: dict[int, int], weights: Any
    ) -> list[Any]:
        columns = features[:, list(orders)]
        if len(orders) == 1:
            (order,) = orders.values()
            settings = {"noise": self._family, "lam": self.lam, "weights": weights}
            return [_trend(target, columns[:, 0], order, **settings)]
        request = Request(
            task=tasks.SUM_OF_TRENDS,
            features=columns,
            order=tuple(orders.values()),
            penalty=Sum(tuple(map(Trend, orders.values()))),
            noise=self._family,
            lam=None if self.lam is None else [self.lam] * len(orders),
            weights=weights,
        )
        problem, fit = pipeline.fitted(target, request)
        single = replace(problem, own_names=("Trend",))
        parts = (replace(part, iterations=fit.iterations) for part in fit.parts)
        return [pipeline.result_of(single, part, request) for part in parts]

    def _backfit(
        self, features: Array, target: Array, orders: dict[int, int], weights: Any
    ) -> bool:
        """Whether it settled."""
        self.intercept_ = float(np.mean(target))
        residual = target - self.intercept_
        tolerance = 1e-3 * np.std(target)
        noise = model_of(self.noise, self.sigma)
        for sweep in range(MOST_SWEEPS):
            before = residual
            for column, order in orders.items():
                old = self.trends_.get(column)
                partial = residual + (old.estimate if old else 0)
                own = noise if sweep or len(orders) == 1 else None
                if weights is not None:
                    own = _weighted(
                        features[:, column], partial, weights, self.sigma if own else None
                    )
                lam = float(old.lam[0]) if old and sweep >= TUNING_SWEEPS else self.lam
                trend = _trend(partial, features[:, column], order, noise=own, lam=lam)
                self.trends_[column] = trend
                residual = partial - trend.estimate
            if len(orders) < 2 or np.std(residual - before) <= tolerance:
                return True
        return False

    def _link(self, features: Array) -> Array:
        parts = (trend._link(features[:, column]) for column, trend in self.trends_.items())
        return sum(parts, np.full(len(features), self.intercept_))


def _weighted(x: Array, y: Array, weights: Array, sigma: float | None) -> Gaussian:
    """A weight is a precision, and `sigma` is that of a weight of 1."""
    order = np.argsort(x, kind="stable")
    sigma = sigma or estimate_sigma(x[order], y[order]) / np.sqrt(np.mean(1 / weights))
    return Gaussian((sigma or 1e-9 * np.ptp(y) or 1.0) / np.sqrt(weights))


def _trend(y: Array, x: Array, order: int, **settings: Any) -> Any:
    request = Request(task=tasks.ONE_TREND, x=x, order=order, penalty=Trend(order), **settings)
    return pipeline.run(y, request)
