"""What the verbs return, and how it is shown."""

from suretune.result.base import Result, Trial
from suretune.result.trend import TrendResult

__all__ = ["Result", "TrendResult", "Trial"]
