"""The result for a table: in its own units and with its labels, and with the error in its gaps."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from suretune.methods.completion import held_out_fits
from suretune.methods.sparse_completion import Completed
from suretune.methods.table_gaps import Guesses, best_guesses, by_low_rank, is_tall
from suretune.problem import Problem, Request
from suretune.problem.findings import TableScale
from suretune.problem.validation import number_columns
from suretune.result import Result
from suretune.result.base import Error
from suretune.result.plots import Views
from suretune.tables.columns import Categories, categories_in, rounded_like, within_range
from suretune.util.arrays import Array, rms
from suretune.util.containers import is_pandas, labelled_like


def as_table(result: Result, problem: Problem, request: Request) -> Result:
    scale = problem.scale
    y = problem.values if scale is None else scale.values
    missing = np.isnan(y)
    categories = categories_in(problem.container)
    has_gaps = bool(missing.any()) or any((each.codes < 0).any() for each in categories)
    folds, guesses = _low_rank(result, problem, categories, has_gaps)
    estimate = guesses.numbers
    if scale is not None:
        result = _in_units(result, scale, estimate)

    # Columns of a wide matrix have too few cells to show what they can hold.
    has_variables = is_tall(y) and request.sigma is None and request.noise is None
    if has_variables and has_gaps:
        guesses = best_guesses(y.astype(float), folds, guesses, categories, problem.seed)

    def possible(numbers: Array) -> Array:
        return within_range(numbers, y) if has_variables else numbers

    def as_cells(numbers: Array) -> Array:
        is_rounded = has_variables or scale is not None
        return rounded_like(possible(numbers), y) if is_rounded else numbers

    estimate = np.where(missing, possible(guesses.numbers), estimate).astype(estimate.dtype)
    filled = np.where(missing, as_cells(estimate), y)
    labels = list(zip(categories, guesses.codes, strict=True))
    result = replace(
        result,
        estimate=_labelled(estimate, problem.container, labels),
        filled=_labelled(filled, problem.container, labels),
        scaled=scale is not None,
        _gap_model=guesses.model,
    )
    if not (folds and missing.any()):
        return result
    pairs = zip(folds, guesses.held_out, strict=True)
    squares = sum(np.where(fold, as_cells(guess) - y, 0) ** 2 for fold, guess in pairs)
    return _with_gap_errors(result, np.sum(squares, 0), np.sum(folds, (0, 1)), problem.container)


def _low_rank(
    result: Result, problem: Problem, categories: list[Categories], has_gaps: bool
) -> tuple[list[Array], Guesses]:
    """The folds, and the guesses in the table's units."""
    fit = np.asarray(result.estimate)
    folds: list[Array] = []
    fits: list[Array] = []
    if has_gaps and result.lam[0]:
        folds, fits = held_out_fits(problem.values.astype(float), fit, result.lam[0], problem.seed)
    scale = problem.scale
    if scale is not None:
        fit, *fits = (each * scale.units + scale.offsets for each in (fit, *fits))
        if not np.ptp(scale.units):  # ratings keep to their scale
            ends = np.nanmin(scale.values), np.nanmax(scale.values)
            fit, *fits = (each.clip(*ends) for each in (fit, *fits))
    return folds, by_low_rank(fit, fits, categories)


def _with_gap_errors(result: Result, squares: Array, counts: Array, table: Any) -> Result:
    """From the sum of the squared errors in each column, and the count of its held-out cells."""
    by_column: Any = np.sqrt(squares / np.where(counts, counts, np.nan))
    if is_pandas(table):
        import pandas

        by_column = pandas.Series(by_column, number_columns(table).columns, name="gap_rmse")
    whole = float(np.sqrt(squares.sum() / counts.sum()))
    return replace(result, gap_rmse=whole, column_gap_rmse=by_column)


def as_sparse_table(result: Result, problem: Problem, found: Completed) -> Result:
    held = found.held
    width = held.shape[1]
    result = replace(
        result,
        estimate=cast(Array, found.estimate),
        filled=replace(found.estimate, known=problem.cells),
        scaled=problem.has_offsets,
    )
    squares = np.bincount(held.columns, held.values**2, width)
    return _with_gap_errors(result, squares, np.bincount(held.columns, None, width), None)


def _in_units(result: Result, scale: TableScale, estimate: Array) -> Result:
    unit = rms(scale.units)
    sigma = result.sigma
    if sigma is not None:
        sigma = sigma * (scale.units if np.ptp(scale.units) else unit)
    error = result._rms_error
    return replace(
        result,
        sigma=sigma,
        risk=result.risk and result.risk * unit**2,
        risk_error=result.risk_error and result.risk_error * unit**2,
        gradient=None,
        _has_mixed_units=bool(np.ptp(scale.units)),
        _error=error and Error(*(unit * part for part in error)),
        _views=Views.of(scale.values[np.newaxis], estimate[np.newaxis]),
    )


def _labelled(matrix: Array, table: Any, labels: list[tuple[Categories, Array]]) -> Any:
    """Columns of text come back as they are, but for the gaps among their categories."""
    labelled = labelled_like(number_columns(table), matrix)
    if not is_pandas(table) or labelled.shape == table.shape:
        return labelled
    whole = table.copy()
    whole[labelled.columns] = labelled
    for categories, codes in labels:
        rows = np.flatnonzero(categories.codes < 0)
        whole.iloc[rows, categories.place] = np.asarray(categories.levels)[codes[rows]]
    return whole
