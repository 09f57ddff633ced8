"""What `complete` does around its fit: common units for the columns, and cells held out."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from suretune import pipeline
from suretune.problem import Options
from suretune.result import Result
from suretune.result.base import Error
from suretune.util.arrays import Array, generator, rms

# The share of the cells that is held out at a time; and how many are enough, in at most so many
# turns.
HELD_OUT, ENOUGH, MOST_TURNS = 0.1, 1500, 10
# So few whole numbers are ratings.
MOST_LEVELS = 11


def needs_scaling(y: Array) -> bool:
    """Whether the columns lie far from zero or differ vastly, as no product of factors does."""
    y = y[:, np.isfinite(y).sum(0) > 1]
    if not y.size:
        return False
    means, spreads = np.nanmean(y, 0), np.nanstd(y, 0)
    varied = spreads[spreads > 0]
    is_uneven = len(varied) > 1 and varied.max() > 30 * np.median(varied)
    return bool(is_uneven or np.median(np.abs(means) - spreads) > 0)


def _units(y: Array) -> tuple[Array, Array]:
    """What is taken from each cell, and the unit of each column."""
    seen, levels = np.isfinite(y), np.unique(y[np.isfinite(y)])
    counts, mean = seen.sum(0), np.nanmean(y)
    if len(levels) <= MOST_LEVELS and not (2 * levels % 1).any() and min(y.shape) > 12:
        rows, columns = np.zeros((len(y), 1)), np.zeros(y.shape[1])
        for _ in range(5):  # an offset that rests on few cells is shrunk
            columns = np.nansum(y - mean - rows, 0) / (counts + 3)
            rows = np.nansum(y - mean - columns, 1, keepdims=True) / (
                seen.sum(1, keepdims=True) + 3
            )
        return mean + rows + columns, np.ones(y.shape[1])
    centres = np.nansum(y, 0) / np.maximum(counts, 1)
    spreads = np.sqrt(np.nansum((y - centres) ** 2, 0) / np.maximum(counts, 1))
    return centres, np.where(
        spreads > 1e-12 * np.abs(centres), spreads, 1e-9 * np.abs(centres) + 1e-300
    )


def _turns(y: Array, seed: int) -> list[Array]:
    seen = np.isfinite(y)
    draws = generator(seed, stream=3).random(y.shape) / HELD_OUT
    count = min(math.ceil(ENOUGH / (HELD_OUT * seen.sum())), MOST_TURNS)
    turns = (seen & (draws.astype(int) == turn) for turn in range(count))
    return [turn for turn in turns if 0 < turn.sum() < seen.sum()]


def _soft_impute(y: Array, lam: float, x: Array) -> Array:
    """The minimiser near `x`, roughly, by accelerated proximal steps."""
    seen, before, wide = np.isfinite(y), x, y.shape[0] < y.shape[1]
    for age in range(60):
        filled = np.where(seen, y, x + age / (age + 3) * (x - before))
        tall = filled.T if wide else filled
        powers, vectors = np.linalg.eigh(tall.T @ tall)
        gains = np.maximum(1 - lam / np.sqrt(np.maximum(powers, 1e-300)), 0)
        used = vectors[:, gains > 0]
        tall = tall @ (used * gains[gains > 0]) @ used.T
        before, x = x, tall.T if wide else tall
        if age > 2 and rms(x - before) < 1e-3 * rms(x):
            break
    return x


def gap_error(y: Array, x: Array, lam: float, seed: int, units: Any = 1.0) -> float | None:
    """The rms error on observed cells when they are held out, noise included."""
    errors = []
    for held in _turns(y, seed)[:3]:
        start = np.where(held, 0, x)  # which must not give them away
        found = _soft_impute(np.where(held, np.nan, y), lam * math.sqrt(1 - HELD_OUT), start)
        errors.append(((found - y) * units)[held])
    return rms(np.concatenate(errors)) if errors else None


def _held_out_lam(y: Array, seed: int) -> float:
    """GCV asks how well the observed cells are fitted, which few columns always allow."""
    turns, top = _turns(y, seed), float(np.linalg.norm(np.nan_to_num(y), 2)) or 1.0
    fits, scores = [np.zeros(y.shape) for _ in turns], {}
    for lam in top * 0.7 ** np.arange(1, 16):
        fits = [
            _soft_impute(np.where(held, np.nan, y), lam, x)
            for held, x in zip(turns, fits, strict=True)
        ]
        scores[lam] = sum(np.sum((x - y)[held] ** 2) for held, x in zip(turns, fits, strict=True))
        if scores[lam] >= 1.01 * min(scores.values()) and len(scores) > 2:
            break
    return float(min(scores, key=scores.__getitem__))


def completed(y: Array, options: Options, scales: bool, label: Callable[[Array], Any]) -> Result:
    """`y` is a matrix with NaN in its gaps."""
    offsets, units = _units(y) if scales else (np.zeros(1), np.ones(1))
    own = (y - offsets) / units if scales else y
    if scales and options.sigma is not None:
        options = replace(options, sigma=np.divide(options.sigma, units))
    elif scales and options.params is None and options.noise is None:
        options = replace(options, params={"Nuclear": _held_out_lam(own, options.seed)})
    result = pipeline.run(own, options)
    error = None
    if np.isnan(y).any() and result.lam[0]:
        error = gap_error(own.astype(float), result.estimate, result.lam[0], options.seed, units)
    estimate = (result.estimate * units + offsets).astype(result.estimate.dtype)
    if scales and np.ptp(units) == 0:  # ratings keep to their scale
        estimate = estimate.clip(np.nanmin(y), np.nanmax(y))
    if scales:
        result = _in_units(result, y, estimate, units)
    filled = label(np.where(np.isnan(y), estimate, y))
    return replace(result, estimate=label(estimate), filled=filled, gap_rmse=error, scaled=scales)


def _in_units(result: Result, y: Array, estimate: Array, units: Array) -> Result:
    unit, error, views = rms(units), result._rms_error, result._views
    return replace(
        result,
        sigma=None if result.sigma is None else result.sigma * (units if np.ptp(units) else unit),
        risk=result.risk and result.risk * unit**2,
        risk_error=result.risk_error and result.risk_error * unit**2,
        gradient=None,
        _error=error and Error(*(unit * part for part in error)),
        _views=views and type(views).of(y[np.newaxis], estimate[np.newaxis]),
    )
