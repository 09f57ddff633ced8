"""Labels and proportions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from suretune.noise.family import Family, exp, refuse, require_counts, sizes
from suretune.util.arrays import Array

# NumPy draws a hypergeometric number only from fewer items than this.
MOST_DRAWN_FROM = 10**9


@dataclass(frozen=True, eq=False)
class Binomial(Family):
    """Numbers of successes, each trial with probability 1 / (1 + exp(−η)).

    Parameters
    ----------
    trials : int or array
    """

    trials: ArrayLike

    def statistics(self, y: Array) -> tuple[Array, Array]:
        remedy = f"{self.name} noise needs counts of successes, not proportions or other labels"
        require_counts(y, "y", remedy)
        trials = sizes(self.trials, "trials", y)
        require_counts(trials, "trials", "they must be whole numbers")
        refuse(y > trials, y, "y", "too large", "successes cannot outnumber the trials")
        return y, trials

    def loss(self, eta: Array, total: Array, size: Array) -> tuple[Array, Array, Array]:
        # From the rarer outcome, whose probability keeps its digits.
        odds, likely = exp(-np.abs(eta)), eta > 0
        rare, surprises = odds / (1 + odds), np.where(likely, size - total, total)
        value = size * np.log1p(odds) + surprises * np.abs(eta)
        slope = np.where(likely, 1, -1) * (surprises - size * rare)
        return value, slope, size * rare * (1 - rare)

    def mean(self, eta: Array) -> Array:
        return 1 / (1 + exp(-eta))

    def link(self, mean: Array) -> Array:
        return np.log(mean) - np.log1p(-mean)

    def split(
        self, total: Array, size: Array, share: Array | float, random: np.random.Generator
    ) -> tuple[Array, Array] | None:
        if size.max() >= MOST_DRAWN_FROM:
            return None
        trials = np.floor(share * size + random.uniform(1e-9, 1 - 1e-9, size.shape))
        good, bad, drawn = (count.astype(np.int64) for count in (total, size - total, trials))
        return random.hypergeometric(good, bad, drawn).astype(float), trials


class Bernoulli(Binomial):
    """Labels 0 and 1, or False and True."""

    def __init__(self) -> None:
        super().__init__(1)

    def statistics(self, y: Array) -> tuple[Array, Array]:
        refuse(y > 1, y, "y", "too large", "Bernoulli noise needs 0 or 1; for counts, use Binomial")
        return super().statistics(y)
