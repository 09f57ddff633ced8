"""What the estimators share: checked data, and the way from the link to a prediction."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from suretune.errors import InputError
from suretune.noise import Family
from suretune.noise.registry import model_of
from suretune.util.arrays import Array

# A sparse X of up to so many cells is made dense, which gives it the exact solvers. Under a penalty
# other than the plain lasso it must be, and may have at most the second.
FEW_CELLS = 2**16
MOST_CELLS = 2**28


class Estimator(BaseEstimator):  # type: ignore[misc]
    @property
    def _keeps_sparse(self) -> bool:
        return False

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _data(self, X: Any, y: Any, sample_weight: Any, **checks: Any) -> tuple[Array, Array, Any]:
        """A whole weight repeats its sample. Other weights are returned, and are None if even."""
        X, y = validate_data(
            self, X, y, accept_sparse="csr", dtype=np.float64, ensure_min_samples=2, **checks
        )
        if not (self._keeps_sparse and X.shape[0] * X.shape[1] > FEW_CELLS):
            X = _dense(X)
        if sample_weight is None:
            return X, y, None
        weights = _check_sample_weight(sample_weight, X, ensure_non_negative=True)
        if not weights.any():
            raise InputError("every sample_weight is zero; some weight must be above zero")
        if not (weights % 1).any() and weights.sum() <= 20 * len(y):
            counts = weights.astype(int)
            return X[np.arange(len(y)).repeat(counts)], y.repeat(counts), None
        return X[weights > 0], y[weights > 0], weights[weights > 0]

    def _features(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, accept_sparse="csr", dtype=np.float64)
        return X if self._keeps_sparse else _dense(X)


class Regressor(RegressorMixin, Estimator):  # type: ignore[misc]
    # Also the defaults for an estimator that was pickled without them.
    noise: Any = None
    sigma: float | None = None
    _family: Family | None = None

    def _checked(self, X: ArrayLike, y: ArrayLike, sample_weight: Any) -> tuple[Array, Array, Any]:
        features, target, weights = self._data(X, y, sample_weight, y_numeric=True)
        target = target.astype(np.float64)
        noise = model_of(self.noise, self.sigma)
        self._family = noise.as_family()
        if self._family:
            sizes = np.unique(self._family.statistics(target)[1])
            self._size = sizes if len(sizes) == 1 else np.ones(1)
        return features, target, weights

    def _link(self, features: Array) -> Array:
        raise NotImplementedError

    def predict(self, X: ArrayLike) -> Array:
        """The mean of y: per unit if the exposure or the trials differed between samples."""
        link = self._link(self._features(X))
        return self._family.expected(link, self._size) if self._family else link


def _dense(X: Any) -> Array:
    if not scipy.sparse.issparse(X):
        return X
    if X.shape[0] * X.shape[1] > MOST_CELLS:
        raise InputError(
            f"X is made dense, and {X.shape} is too large; pass it to st.tune as operator"
        )
    return X.toarray()
