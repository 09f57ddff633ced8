"""A verb's arguments, and the checked problem that they describe."""

from suretune.problem.base import Problem
from suretune.problem.options import Options, Params
from suretune.problem.validation import validate

__all__ = ["Options", "Params", "Problem", "validate"]
