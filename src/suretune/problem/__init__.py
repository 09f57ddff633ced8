"""What a verb was asked, and the checked problem that this describes."""

from suretune.problem.base import Problem
from suretune.problem.request import AS_TUNED, Params, Request
from suretune.problem.validation import validate

__all__ = ["AS_TUNED", "Params", "Problem", "Request", "validate"]
