"""Self-tuning estimators for scikit-learn."""

try:
    import sklearn  # noqa: F401
except ImportError as error:
    raise ImportError(
        "st.estimators needs scikit-learn: pip install 'suretune[sklearn]'"
    ) from error

from suretune.estimators.classifier import GeneralizedLassoClassifier
from suretune.estimators.lasso import GeneralizedLasso
from suretune.estimators.trend import TrendFilter

__all__ = ["GeneralizedLasso", "GeneralizedLassoClassifier", "TrendFilter"]
