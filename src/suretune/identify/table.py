"""Common units for the columns of a table."""

from dataclasses import replace

import numpy as np

from suretune.identify.selection import Detector, select
from suretune.problem import Problem, Request, validate
from suretune.problem.findings import TableScale
from suretune.tables.factored import Cells
from suretune.util.arrays import Array

# So few whole or half numbers are ratings, in a table with more than so many rows and columns.
MOST_LEVELS, SHORTEST = 11, 12


def with_scale(problem: Problem, request: Request) -> Problem:
    y = problem.values
    candidates = []
    if request.scale is True or _needs_scaling(y):
        candidates = [Detector("standardised", _standardised), Detector("ratings", _ratings, 2)]
    scale: TableScale | None = select(None, candidates, y).choice
    if scale is None:
        return problem
    if request.sigma is not None:
        request = replace(request, sigma=np.divide(request.sigma, scale.units))
    scaled = validate((y - scale.offsets) / scale.units, request)
    return replace(scaled, container=problem.container, scale=scale)


def with_offsets(problem: Problem, request: Request) -> Problem:
    """A sparse table takes them where its values lie far from zero."""
    values = problem.values
    is_far = request.scale == "auto" and abs(values.mean()) > values.std()
    return replace(problem, has_offsets=bool(request.scale is True or is_far))


def _needs_scaling(y: Array) -> bool:
    """Whether the columns lie far from zero or differ vastly, as no product of factors does."""
    y = y[:, np.isfinite(y).sum(0) > 1]
    if not y.size:
        return False
    spreads = np.nanstd(y, 0)
    varied = spreads[spreads > 0]
    is_uneven = len(varied) > 1 and varied.max() > 30 * np.median(varied)
    return bool(is_uneven or np.median(np.abs(np.nanmean(y, 0)) - spreads) > 0)


def _standardised(y: Array) -> TableScale:
    counts = np.maximum(np.isfinite(y).sum(0), 1)
    centres = np.nansum(y, 0) / counts
    spreads = np.sqrt(np.nansum((y - centres) ** 2, 0) / counts)
    varies = spreads > 1e-12 * np.abs(centres)
    return TableScale(y, centres, np.where(varies, spreads, 1e-9 * np.abs(centres) + 1e-300))


def _ratings(y: Array) -> TableScale | None:
    """An offset for each row and each column, where all share one short scale."""
    seen = np.isfinite(y)
    levels = np.unique(y[seen])
    if len(levels) > MOST_LEVELS or (2 * levels % 1).any() or min(y.shape) <= SHORTEST:
        return None
    rows, columns = np.nonzero(seen)
    of_rows, of_columns = Cells(rows, columns, y[seen], y.shape).offsets()
    return TableScale(y, of_rows[:, np.newaxis] + of_columns, np.ones(y.shape[1]))
