"""What every public verb does around its own work."""

import functools
import warnings
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from suretune.errors import SuretuneWarning
from suretune.util.threads import capped

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


def verb(work: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Keep to the argument `workers`, and issue the result's warnings at the caller's line."""
    limited = capped(work)

    @functools.wraps(work)
    def announced(*arguments: Arguments.args, **options: Arguments.kwargs) -> Outcome:
        outcome = limited(*arguments, **options)
        for warning in getattr(outcome, "warnings", ()):
            warnings.warn(warning, SuretuneWarning, stacklevel=2)
        return outcome

    return announced
