"""The only router: how the data are divided, and which method, criterion and search they get."""

from suretune.plan.division import independent_parts, needs_tiles
from suretune.plan.job import Plan
from suretune.plan.routes import plan

__all__ = ["Plan", "independent_parts", "needs_tiles", "plan"]
