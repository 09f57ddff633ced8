"""From a verb's arguments to a `Problem`. Each argument is checked here, once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from suretune.errors import InputError
from suretune.noise import PoissonGaussian
from suretune.noise.model import NoiseModel
from suretune.noise.registry import model_of
from suretune.operators import Convolution, Identity, Operator
from suretune.operators.base import ending_at
from suretune.operators.composition import RealPairs, pairs
from suretune.operators.sampling import Diagonal
from suretune.penalties import Box, NonNegative
from suretune.penalties.adapted import differentiable, is_own
from suretune.penalties.base import Penalty, Sum
from suretune.problem.base import Problem
from suretune.problem.conversion import converted
from suretune.problem.function import Function
from suretune.problem.request import Request
from suretune.psf.models import Model
from suretune.solvers import Solver
from suretune.solvers.choice import SOLVERS
from suretune.tables.factored import Cells
from suretune.util import checks
from suretune.util.arrays import Array, Shape
from suretune.util.containers import is_pandas, without_axis
from suretune.util.layout import Layout, channels_first, with_channels, with_nan
from suretune.util.positions import Positions


def validate(y: Any, request: Request) -> Problem:
    _check_settings(request)
    task = request.task
    container = y
    is_split = False
    if task.takes_any_operator:
        y, request, is_split = converted(y, request)
    cells = None
    if task.is_table and scipy.sparse.issparse(y):
        cells = _observed_cells(y, request)
        y = cells.values[np.newaxis]
    elif task.is_table:
        y = number_columns(y)
    noise = model_of(request.noise, request.sigma)
    axis = request.channel_axis
    is_complex = isinstance(request.operator, Operator) and request.operator.is_complex
    array, missing = numbers(pairs(np.asarray(y)) if is_complex else y, request)
    values = array if missing is None else with_nan(array, missing)

    family = noise.as_family()
    statistics = None
    exposure = None
    if family is not None and family.is_linear and not task.is_image:
        if not (task.takes_any_operator and task.fits_likelihood) or is_complex:
            raise InputError("link='identity' is for st.solve, st.assess and st.tune, on real data")
        exposure = family.statistics(values.astype(np.float64))[1]
        noise = PoissonGaussian(1, 0, offset=0)
    elif family is not None and task.fits_likelihood and not is_complex:
        total, size = family.statistics(values.astype(np.float64))
        weights = np.ones(total.shape) if request.weights is None else request.weights
        statistics = channels_first(total * weights, axis), channels_first(size * weights, axis)
        replicates = getattr(family, "replicate_axis", None)
        if replicates is not None:
            container = without_axis(y, replicates)
        array = np.zeros(total.shape)
        missing = None
    if task.is_series and array.ndim != 1:
        raise InputError(f"y must be one series, not an array of shape {array.shape}")
    if task.is_table and array.ndim != 2:
        raise InputError(f"y must be a matrix, not an array of shape {array.shape}")

    layout = Layout(array.shape[:-1] if is_complex else array.shape, axis, is_complex)
    if is_complex:
        data = np.concatenate([layout.inward(array[..., part]) for part in (0, 1)], -1)
    else:
        data = channels_first(array, axis)
        if task.is_image and len(data) > 1:  # work on interleaved channels is slow
            data = np.ascontiguousarray(data)
    noise.check_shape(layout.shape, missing)
    operator = _operator(request, data.shape[1:-1] if is_complex else data.shape[1:])
    terms = _terms(request, data, operator)
    if exposure is not None:
        terms = (*terms, NonNegative())
        if (exposure != 1).any():
            operator = Diagonal(layout.inward(exposure), data.shape[1:]) @ operator
    function = None if request.f is None else Function.of(request.f, request.start)
    index = container.index if is_pandas(container) else None
    return Problem(
        y=data,
        seen=None if missing is None else channels_first(~missing, axis),
        operator=RealPairs(operator) if is_complex else operator,
        noise=noise,
        penalties=tuple(sorted(terms, key=lambda term: not term.degree)),
        is_tunable=np.array([term.degree > 0 for term in terms]),
        solver=_solver(request.solver),
        layout=layout,
        values=values,
        container=container,
        own_names=task.parameter_names if function is None else function.names,
        positions=Positions(request.x, len(array), index) if task.is_series else None,
        cells=cells,
        statistics=statistics,
        is_poisson=exposure is not None,
        is_split=is_split,
        function=function,
        seed=request.seed,
        warnings=tuple(_warnings(request, noise, operator, missing, cells)),
    )


def _observed_cells(matrix: Any, request: Request) -> Cells:
    """The stored ones, zeros included, in the order of the rows."""
    if matrix.ndim != 2:
        raise InputError(f"y must be a matrix, not an array of shape {matrix.shape}")
    if request.sigma is not None or request.noise not in (None, "auto", "gaussian"):
        raise InputError("held-out cells choose λ for a sparse y; leave out sigma and noise")
    stored = matrix.tocoo()
    values = checks.real_array(stored.data, "y", finite=False) if stored.nnz else stored.data
    order = np.lexsort((stored.col, stored.row))
    order = order[~np.isnan(values[order])]
    rows, columns = (each[order].astype(np.int64) for each in (stored.row, stored.col))
    if len(order) < 2:
        raise InputError("a sparse y must store its observed cells, and has fewer than two")
    if ((np.diff(rows) == 0) & (np.diff(columns) == 0)).any():
        raise InputError("y stores some cell twice; keep one value for each, such as their mean")
    return Cells(rows, columns, values[order].astype(np.float64), stored.shape)


def number_columns(y: Any) -> Any:
    """A DataFrame without its columns of text."""
    return y.select_dtypes(["number", "bool"]) if is_pandas(y) and y.ndim == 2 else y


def numbers(y: Any, request: Request) -> tuple[Array, Array | None]:
    """The data with zeros where they are missing, and those places if there are any."""
    if is_pandas(y) and not all(isinstance(kind, np.dtype) for kind in np.ravel(y.dtypes)):
        try:
            y = y.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError("y must hold real numbers; convert it first") from error
    if not request.task.allows_gaps:
        return checks.real_array(y, "y"), None

    array = checks.real_array(np.ma.getdata(y) if np.ma.is_masked(y) else y, "y", finite=False)
    missing = np.isnan(array)
    axis = request.channel_axis
    if np.ma.is_masked(y):
        missing |= np.ma.getmask(y)
    grid = channels_first(array, axis).shape[1:]
    if request.mask is not None:
        marked = checks.flags(request.mask, "mask")
        if marked.shape not in (grid, array.shape):
            raise InputError(f"mask has shape {marked.shape}, but y has {array.shape}")
        missing |= marked.reshape(with_channels(grid, 1, axis)) if marked.shape == grid else marked
    if not missing.any():
        return checks.real_array(array, "y"), None
    if any(channel.all() for channel in channels_first(missing, axis)):
        part = "y" if missing.all() else "a channel of y"
        raise InputError(f"all of {part} is missing; NaN, or True in a mask, means missing")
    return checks.real_array(np.where(missing, np.zeros((), array.dtype), array), "y"), missing


def _check_settings(request: Request) -> None:
    checks.whole(request.seed, "seed", 0)
    if request.probes is not None:
        checks.whole(request.probes, "probes", 1)
    if request.callback is not None:
        checks.function(request.callback, "callback")
    if request.task.takes_any_operator and not request.task.fits_likelihood:
        checks.function(request.f, "f")
    named = request.denoisers
    if named is not None and not (
        isinstance(named, Mapping) and all(isinstance(name, str) and name for name in named)
    ):
        raise InputError(f"denoisers must be a dict such as {{'name': f}}, not {named!r}")


def _operator(request: Request, observed: Shape) -> Operator:
    """`psf=`, or `operator=` and `shape=`, as an operator whose output has shape `observed`."""
    if request.psf is not None:
        # A point stands in for a PSF that is still to be fitted.
        psf = np.ones([1] * len(observed)) if isinstance(request.psf, Model) else request.psf
        return Convolution(psf, observed, boundary=request.boundary)
    given = request.operator
    shape = None if request.shape is None else checks.shape(request.shape)
    forward = Identity(observed) if given is None else ending_at(observed, given, shape)
    if forward.output_shape != observed:
        raise InputError(
            f"y has shape {observed}, but the operator's output has {forward.output_shape}"
        )
    if shape not in (None, forward.input_shape):
        raise InputError(f"shape is {shape}, but the operator's input has {forward.input_shape}")
    return forward


def penalty_of(request: Request) -> Penalty | Sum:
    penalty = request.penalty
    if penalty is None and request.task.default_penalty is not None:
        return request.task.default_penalty(spacing=request.spacing)
    if not isinstance(penalty, Penalty | Sum):
        raise InputError(f"penalty must be one such as st.penalties.TV(), not {penalty!r}")
    return penalty


def _terms(request: Request, data: Array, operator: Operator) -> tuple[Penalty, ...]:
    """With a user's own made differentiable."""
    terms = penalty_of(request).terms
    bounds = [term for term in terms if isinstance(term, Box)]
    if bounds and max(box.low for box in bounds) > min(box.high for box in bounds):
        raise InputError("the penalty's bounds leave no value that x could take")
    if not any(map(is_own, terms)):
        return terms
    size = float(np.std(data)) / operator.squared_norm**0.5 or 1.0
    return tuple(differentiable(term, operator.input_shape, len(data), size) for term in terms)


def _solver(solver: Any) -> Solver | None:
    if solver is None or isinstance(solver, Solver):
        return solver
    return SOLVERS.get(checks.choice(solver, "solver", [*SOLVERS, "exact"]))


def _wants_identity_link(noise: NoiseModel, operator: Operator) -> bool:
    family = noise.as_family()
    shape = operator.input_shape
    is_log = family is not None and family.counts_events
    if not is_log or len(shape) < 2 or operator.is_diagonal or operator.is_complex:
        return False
    spots = operator.apply(np.random.default_rng(0).random(shape) < 0.02)
    return bool(
        spots.min() >= -1e-6 * spots.max() and np.median(operator.apply(np.ones(shape))) > 3
    )


def _warnings(
    request: Request,
    noise: NoiseModel,
    operator: Operator,
    missing: Array | None,
    cells: Cells | None,
) -> list[str]:
    task = request.task
    if task.fits_likelihood and _wants_identity_link(noise, operator):
        return [
            "the operator only adds up x, as a projector does, but this fits the mean exp(Φx); "
            "for a mean of Φx, pass noise=st.noise.Poisson(link='identity')"
        ]
    if task.expects_gaps and task.is_image and missing is None:
        return ["nothing in y is missing, so it was only denoised"]
    if cells is not None:
        used = (len(np.unique(cells.rows)), len(np.unique(cells.columns)))
        empty = np.subtract(cells.shape, used)
    elif task.is_table and missing is not None:
        empty = np.array([missing.all(1).sum(), missing.all(0).sum()])
    else:
        return []
    return [
        f"{count} {kind}(s) of y have no entry, so nothing is known of them but the overall level"
        for kind, count in zip(("row", "column"), empty, strict=True)
        if count
    ]
