"""A fit, frozen so that it can be repeated on other data."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from suretune.denoisers.base import Ensemble
from suretune.methods.base import Fit
from suretune.problem import Problem
from suretune.util.arrays import Array


@dataclass(frozen=True)
class Recipe(ABC):
    """Tiles and `params=` need nothing else of the method that made it."""

    lam: Array
    ensemble: Ensemble[Any] | None = None  # with its coefficients

    is_nonnegative = False  # its members are deconvolutions above a background

    @abstractmethod
    def apply(self, problem: Problem) -> Fit:
        """Repeat the fit, with no risk estimate."""
