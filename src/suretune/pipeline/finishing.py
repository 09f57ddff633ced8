"""What every estimate goes through after its fit, in memory and in a tile alike."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from suretune.denoisers.filling import filled
from suretune.methods.recipe import Recipe
from suretune.problem import Problem
from suretune.util.arrays import Array, channel_column
from suretune.util.blank import is_blank
from suretune.util.layout import float_type


def finished(problem: Problem, x: Array, fills_texture: bool) -> Array:
    """`x` with texture carried into its gaps, and within what the data can vouch for."""
    if problem.darkest is not None:  # rounding may have crossed it
        return np.maximum(x, channel_column(problem.darkest.astype(np.float32), x))
    if not problem.operator.is_identity:
        return x
    is_image = sum(length >= 8 for length in x.shape[1:]) > 1
    if fills_texture and is_image and problem.seen is not None:
        x = filled(problem.y, problem.seen, x, problem.assumed_sigma)
    if problem.censoring is None:
        return x
    low, high = problem.censoring.bounds.T
    return x.clip(channel_column(low, x), channel_column(high, x))


def visible(problem: Problem, x: Array, is_blurred: bool, fills_blanks: bool) -> Array:
    """The signal that `x` stands for, in the image's frame. Large blank regions may stay NaN."""
    x = problem.noise.signal(problem.operator.in_view(x) if is_blurred else x)
    if fills_blanks or problem.blank is None:
        return x
    return np.where(problem.blank, np.nan, x)


@dataclass(frozen=True)
class TileRestorer:
    """What a worker does with a tile, which has its channels first."""

    problem_of: Callable[[Array, int], Problem]
    recipe: Recipe
    psf_sum: float
    fills_blanks: bool

    def __call__(self, y: Array, number: int) -> Array:
        if is_blank(y):
            return (y / self.psf_sum).astype(float_type(y))
        problem = self.problem_of(y, number)
        x = finished(problem, self.recipe.apply(problem).x, self.recipe.ensemble is not None)
        return visible(problem, x, True, self.fills_blanks).astype(float_type(y), copy=False)
