"""Cells of a table that are held out: to choose λ, and to measure the error in the gaps."""

import math
from dataclasses import dataclass

import numpy as np

from suretune.methods.base import Fit, Method
from suretune.methods.splitting import Splitting
from suretune.search.base import Search
from suretune.search.monitor import Monitor
from suretune.util.arrays import Array, generator, rms

# The share of the cells in a fold; how many held-out cells are enough; and the most folds.
HELD_OUT, ENOUGH, MOST_FOLDS = 0.1, 1500, 10


@dataclass(frozen=True)
class HeldOutCompletion(Method):
    """GCV asks how well the observed cells are fitted, which few columns always allow. So λ is
    chosen by cross-validation."""

    method: Splitting

    def fit(self, lam: Array) -> Fit:
        return self.method.fit(lam)

    def tune(self, search: Search, start: Array | None, monitor: Monitor) -> Fit:
        y = self.method.problem.values
        folds = _folds(y, self.method.problem.seed)
        fits = [np.zeros(y.shape) for _ in folds]
        top = float(np.linalg.norm(np.nan_to_num(y), 2)) or 1.0
        scores = {}
        for lam in top * 0.7 ** np.arange(1, 16):
            scores[lam] = 0.0
            for number, held in enumerate(folds):
                fits[number] = _soft_impute(np.where(held, np.nan, y), lam, fits[number])
                scores[lam] += np.sum((fits[number] - y)[held] ** 2)
            if scores[lam] >= 1.01 * min(scores.values()) and len(scores) > 2:
                break
        return self.fit(np.array([min(scores, key=scores.__getitem__)]))


def held_out_fits(y: Array, x: Array, lam: float, seed: int) -> tuple[list[Array], list[Array]]:
    """A few folds of the observed cells, and the fit at this λ without each."""
    folds = _folds(y, seed)[:3]
    smaller = lam * math.sqrt(1 - HELD_OUT)
    # The start must not give the cells away.
    fits = [_soft_impute(np.where(f, np.nan, y), smaller, np.where(f, 0, x)) for f in folds]
    return folds, fits


def _folds(y: Array, seed: int) -> list[Array]:
    seen = np.isfinite(y)
    numbers = (generator(seed, stream=3).random(y.shape) / HELD_OUT).astype(int)
    count = min(math.ceil(ENOUGH / (HELD_OUT * seen.sum())), MOST_FOLDS)
    folds = (seen & (numbers == number) for number in range(count))
    return [fold for fold in folds if 0 < fold.sum() < seen.sum()]


def _soft_impute(y: Array, lam: float, x: Array) -> Array:
    """The minimiser near `x`, roughly, by accelerated proximal steps."""
    seen = np.isfinite(y)
    is_wide = y.shape[0] < y.shape[1]
    previous = x
    for age in range(60):
        filled = np.where(seen, y, x + age / (age + 3) * (x - previous))
        tall = filled.T if is_wide else filled
        powers, vectors = np.linalg.eigh(tall.T @ tall)
        gains = np.maximum(1 - lam / np.sqrt(np.maximum(powers, 1e-300)), 0)
        used = vectors[:, gains > 0]
        tall = tall @ (used * gains[gains > 0]) @ used.T
        previous = x
        x = tall.T if is_wide else tall
        if age > 2 and rms(x - previous) < 1e-3 * rms(x):
            break
    return x
