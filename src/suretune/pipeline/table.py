"""The result for a table: in its own units and with its labels, and with the error in its gaps."""

from dataclasses import replace
from typing import Any

import numpy as np

from suretune.methods.completion import gap_error
from suretune.problem import Problem
from suretune.problem.findings import TableScale
from suretune.problem.validation import number_columns
from suretune.result import Result
from suretune.result.base import Error
from suretune.result.plots import Views
from suretune.util.arrays import Array, rms
from suretune.util.containers import is_pandas, labelled_like


def as_table(result: Result, problem: Problem) -> Result:
    scale = problem.scale
    y = problem.values
    estimate = np.asarray(result.estimate)
    error = None
    if np.isnan(y).any() and result.lam[0]:
        units = 1.0 if scale is None else scale.units
        error = gap_error(y.astype(float), estimate, result.lam[0], problem.seed, units)
    if scale is not None:
        y = scale.values
        estimate = estimate * scale.units + scale.offsets
        if not np.ptp(scale.units):  # ratings keep to their scale
            estimate = estimate.clip(np.nanmin(y), np.nanmax(y))
        result = _in_units(result, scale, estimate)
    return replace(
        result,
        estimate=_labelled(estimate, problem.container),
        filled=_labelled(np.where(np.isnan(y), estimate, y), problem.container),
        gap_rmse=error,
        scaled=scale is not None,
    )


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
        _error=error and Error(*(unit * part for part in error)),
        _views=Views.of(scale.values[np.newaxis], estimate[np.newaxis]),
    )


def _labelled(matrix: Array, table: Any) -> Any:
    """Columns of text come back as they are."""
    labelled = labelled_like(number_columns(table), matrix)
    if not is_pandas(table) or labelled.shape == table.shape:
        return labelled
    whole = table.copy()
    whole[labelled.columns] = labelled
    return whole
