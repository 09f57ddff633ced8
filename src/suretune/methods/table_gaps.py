"""A table's gaps, guessed by its low rank or by a model of its rows, as held-out cells say."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from suretune.identify.selection import Scored, select
from suretune.tables.columns import Categories
from suretune.tables.gaussian import expected, fit_gaussian, fit_mixture
from suretune.util.arrays import Array, generator

LOW_RANK = "low rank"
GAUSSIAN = "Gaussian"
MIXTURE = "Gaussian mixture"

RIDGES = (0.03, 0.3, 2, 8, 30, 120)
# One mixture is erratic, so those with so many components are averaged.
COMPONENTS = (2, 4, 8, 12)
# The most rows that are fitted, and the most columns for a Gaussian and for a mixture.
MOST_ROWS = 2000
MOST_COLUMNS = 100
MOST_MIXED = 40


class Guesses(NamedTuple):
    model: str
    numbers: Array
    held_out: list[Array]  # the same, with the cells of each fold hidden
    codes: list[Array]  # for each column of categories


def is_tall(y: Array) -> bool:
    """Whether its rows are many cases of a few variables."""
    return len(y) >= max(2 * y.shape[1], max(COMPONENTS)) and y.shape[1] <= MOST_COLUMNS


def by_low_rank(
    estimate: Array, held_out: list[Array], categories: Sequence[Categories]
) -> Guesses:
    """A category is then just the commonest."""
    commonest = [np.bincount(each.codes[each.codes >= 0]).argmax() for each in categories]
    return Guesses(LOW_RANK, estimate, held_out, [np.full(len(estimate), c) for c in commonest])


def best_guesses(
    y: Array, folds: list[Array], low_rank: Guesses, categories: Sequence[Categories], seed: int
) -> Guesses:
    """`y` is tall, and each fold marks the cells that it hides."""
    rows = _Rows(y, categories, seed)
    if not folds or not rows.is_varied.any() or rows.values.shape[1] > MOST_COLUMNS:
        return low_rank

    def error(held_out: Sequence[Array], part: Array | slice = slice(None)) -> float:
        misses = (
            ((guess[:, : y.shape[1]] - y[part]) / rows.spreads[: y.shape[1]])[fold[part]]
            for guess, fold in zip(held_out, folds, strict=True)
        )
        return float(np.mean(np.concatenate([*misses, [1e-9]]) ** 2))

    def held_out(ridge: float, mixes: bool, part: Array | slice = slice(None)) -> list[Array]:
        return [rows.guessed(fold, ridge, mixes, part) for fold in folds]

    ridge = min(RIDGES, key=lambda each: error(held_out(each, False, rows.some), rows.some))
    tried = {GAUSSIAN: held_out(ridge, False)}
    if rows.values.shape[1] <= MOST_MIXED:
        tried[MIXTURE] = held_out(ridge, True)
    simplest = error(low_rank.held_out)
    rivals = [Scored(name, name, np.log(error(found) / simplest)) for name, found in tried.items()]
    model = select(LOW_RANK, rivals, None, margin=0).choice
    if model == LOW_RANK and not categories:
        return low_rank

    numbers, *shares = np.split(rows.guessed(None, ridge, model == MIXTURE), rows.edges, 1)
    codes = [each.argmax(1) for each in shares]
    if model == LOW_RANK:
        return low_rank._replace(codes=codes)
    numbers = np.where(np.isnan(numbers), low_rank.numbers, numbers)
    return Guesses(model, numbers, [each[:, : y.shape[1]] for each in tried[model]], codes)


class _Rows:
    """The numbers of a table, and then an indicator for each category."""

    def __init__(self, y: Array, categories: Sequence[Categories], seed: int) -> None:
        parts = [y, *(each.indicators for each in categories)]
        self.edges = np.cumsum([part.shape[1] for part in parts])[:-1]
        self.values = np.hstack(parts)
        seen = np.ma.masked_invalid(self.values)
        self.centres = seen.mean(0).filled(np.nan)
        self.is_varied = np.fmax.reduce(self.values) > np.fmin.reduce(self.values)
        self.spreads = np.where(self.is_varied, seen.std(0).filled(1), 1)
        self.seed = seed
        self.some = np.sort(generator(seed, stream=5).permutation(len(y))[:MOST_ROWS])

    def guessed(
        self, hidden: Array | None, ridge: float, mixes: bool, part: Array | slice = slice(None)
    ) -> Array:
        """In these rows, with the `hidden` numbers taken for gaps."""
        values = (self.values - self.centres) / self.spreads
        if hidden is not None:
            values[:, : hidden.shape[1]][hidden] = np.nan
        fitted = values[self.some][:, self.is_varied]
        wanted = values[part][:, self.is_varied]
        whole = fit_gaussian(fitted, ridge)
        guess = expected(wanted, [whole])
        if mixes:
            random = generator(self.seed, stream=6)
            mixtures = (fit_mixture(fitted, whole, count, random) for count in COMPONENTS)
            guess = np.mean([guess, *(expected(wanted, each) for each in mixtures)], 0)
        found = np.zeros((len(wanted), len(self.centres)))
        found[:, self.is_varied] = guess
        return self.centres + self.spreads * found
