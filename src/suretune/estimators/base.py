"""What the estimators share: checked data, and the way from the link to a prediction."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from suretune.noise import Family
from suretune.noise.names import model_of
from suretune.util.arrays import Array


class Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    # Also the defaults for an estimator that was pickled without them.
    noise: Any = None
    sigma: float | None = None
    _family: Family | None = None

    def _checked(self, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        features, target = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2
        )
        target, noise = target.astype(np.float64), model_of(self.noise, self.sigma)
        self._family = noise if isinstance(noise, Family) else None
        if self._family:
            sizes = np.unique(self._family.statistics(target)[1])
            self._size = sizes if len(sizes) == 1 else np.ones(1)
        return features, target

    def _link(self, features: Array) -> Array:
        raise NotImplementedError

    def predict(self, X: ArrayLike) -> Array:
        """The mean of y: per unit if the exposure or the trials differed between samples."""
        check_is_fitted(self)
        link = self._link(validate_data(self, X, reset=False, dtype=np.float64))
        return self._family.expected(link, self._size) if self._family else link
