"""The generalized lasso as a classifier."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets

from suretune.errors import InputError
from suretune.estimators.base import Estimator
from suretune.estimators.lasso import GeneralizedLasso
from suretune.util.arrays import Array


class GeneralizedLassoClassifier(ClassifierMixin, Estimator):  # type: ignore[misc]
    """Logistic regression with the penalty of `GeneralizedLasso`, tuned by cross-validation.

    Labels may be of any type. More than two are each fitted against the rest.

    Parameters
    ----------
    D, lam, fit_intercept, standardize
        As in `GeneralizedLasso`.

    Attributes
    ----------
    classes_, coef_, intercept_, lam_
        The last three have a row for each fit.
    """

    def __init__(
        self,
        D: Any = None,
        *,
        lam: float | None = None,
        fit_intercept: bool = True,
        standardize: bool = False,
    ) -> None:
        self.D, self.lam, self.fit_intercept, self.standardize = D, lam, fit_intercept, standardize

    @property
    def _keeps_sparse(self) -> bool:
        return self.D is None

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: Any = None
    ) -> GeneralizedLassoClassifier:
        features, labels, weights = self._data(X, y, sample_weight)
        check_classification_targets(labels)
        self.classes_ = np.unique(labels)
        if len(self.classes_) < 2:
            raise InputError("y holds only one class, so there is nothing to tell apart")
        # Folds go by position, so one order of the samples keeps the fit free of the given one.
        keys = [features.sum(1)] if scipy.sparse.issparse(features) else features.T[:3]
        order = np.lexsort((*map(np.ravel, keys), np.searchsorted(self.classes_, labels)))
        data = features[order], labels[order], None if weights is None else weights[order]
        fits = [
            GeneralizedLasso(noise="bernoulli", **self.get_params(deep=False)).fit(
                data[0], data[1] == label, data[2]
            )
            for label in self.classes_[len(self.classes_) == 2 :]
        ]
        self.coef_ = np.array([fit.coef_ for fit in fits])
        self.intercept_ = np.array([fit.intercept_ for fit in fits])
        self.lam_ = np.array([fit.lam_ for fit in fits])
        return self

    def decision_function(self, X: ArrayLike) -> Array:
        """The log-odds: of the second class, or of each."""
        odds = self._features(X) @ self.coef_.T + self.intercept_
        return odds[:, 0] if odds.shape[1] == 1 else odds

    def predict_proba(self, X: ArrayLike) -> Array:
        """A column for each of `classes_`."""
        odds = self.decision_function(X)
        return scipy.special.softmax(
            scipy.special.log_expit(np.c_[-odds, odds] if odds.ndim == 1 else odds), 1
        )

    def predict(self, X: ArrayLike) -> Array:
        likeliest = self.predict_proba(X).argmax(1)
        return self.classes_[likeliest]
