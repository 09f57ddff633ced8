"""From a verb's arguments to a `Problem`. Each argument is checked here, once."""

from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.noise import Family, Gaussian, Poisson, PoissonGaussian
from suretune.noise.names import model_of
from suretune.operators import Convolution, Identity, Operator
from suretune.operators.base import ending_at
from suretune.operators.composition import RealPairs, pairs
from suretune.operators.sampling import Diagonal
from suretune.penalties import Box, NonNegative
from suretune.penalties.adapted import differentiable, is_own
from suretune.penalties.base import Penalty, Sum
from suretune.problem.base import Problem
from suretune.problem.floor import floor_of
from suretune.problem.options import Options
from suretune.problem.psf import psf_warnings
from suretune.solvers import Solver
from suretune.solvers.choice import SOLVERS
from suretune.util import checks
from suretune.util.arrays import Array, Shape
from suretune.util.containers import is_pandas, without_axis
from suretune.util.layout import Layout, channels_first, with_channels, with_nan
from suretune.util.positions import Positions


def validate(y: Any, options: Options) -> Problem:
    _check_settings(options)
    noise, axis = model_of(options.noise, options.sigma), options.channel_axis
    is_complex = isinstance(options.operator, Operator) and options.operator.is_complex
    array, missing = numbers(pairs(np.asarray(y)) if is_complex else y, options)
    values = array if missing is None else with_nan(array, missing)

    statistics, exposure = None, None
    if isinstance(noise, Poisson) and noise.is_linear and not options.is_image:
        if options.verb not in ("solve", "assess", "tune") or is_complex:
            raise InputError("link='identity' is for st.solve, st.assess and st.tune, on real data")
        exposure = noise.statistics(values.astype(np.float64))[1]
        noise = PoissonGaussian(1, 0, offset=0)
    if isinstance(noise, Family) and options.fits_likelihood and not is_complex:
        total, size = noise.statistics(values.astype(np.float64))
        if options.weights is not None:
            total, size = total * options.weights, size * options.weights
        statistics = channels_first(total, axis), channels_first(size * np.ones(total.shape), axis)
        if (replicates := getattr(noise, "replicate_axis", None)) is not None:
            y = without_axis(y, replicates)
        array, missing = np.zeros(total.shape), None
    if options.is_series and array.ndim != 1:
        raise InputError(f"y must be one series, not an array of shape {array.shape}")
    if options.verb == "complete" and array.ndim != 2:
        raise InputError(f"y must be a matrix, not an array of shape {array.shape}")

    layout = Layout(array.shape[:-1] if is_complex else array.shape, axis, is_complex)
    if is_complex:
        data = np.concatenate([layout.inward(array[..., part]) for part in (0, 1)], -1)
    else:
        data = channels_first(array, axis)
    if isinstance(noise, Gaussian) and noise.sigma is not None and not noise.estimated:
        _check_sigma(noise.sigma, layout.shape, missing)
    elif isinstance(noise, Gaussian) and np.asarray(noise.sigma).ndim:
        _broadcast(noise.sigma, layout.shape)
    operator = _operator(options, data.shape[1:-1] if is_complex else data.shape[1:])
    floor = options.floor
    if options.nonnegative and isinstance(operator, Convolution) and not options.is_window:
        floor = floor_of(channels_first(values, axis), operator.psf, options.nonnegative is True)
    terms, index = _terms(options), y.index if is_pandas(y) else None
    size = float(np.std(data)) / operator.squared_norm**0.5 if any(is_own(t) for t in terms) else 0
    terms = tuple(differentiable(t, operator.input_shape, len(data), size or 1.0) for t in terms)
    if exposure is not None:
        terms = (*terms, NonNegative())
        if (exposure != 1).any():
            operator = Diagonal(layout.inward(exposure), data.shape[1:]) @ operator
    return Problem(
        y=data,
        seen=None if missing is None else channels_first(~missing, axis),
        operator=RealPairs(operator) if is_complex else operator,
        noise=noise,
        penalties=tuple(sorted(terms, key=lambda term: not term.degree)),
        is_tunable=np.array([term.degree > 0 for term in terms]),
        solver=_solver(options.solver),
        layout=layout,
        values=values,
        container=y,
        own_names=options.names,
        positions=Positions(options.x, len(array), index) if options.is_series else None,
        statistics=statistics,
        floor=floor,
        is_poisson=exposure is not None,
        warnings=tuple(_warnings(options, data, operator, missing)),
    )


def numbers(y: Any, options: Options) -> tuple[Array, Array | None]:
    """The data with zeros where they are missing, and those places if there are any."""
    if is_pandas(y) and not all(isinstance(kind, np.dtype) for kind in np.ravel(y.dtypes)):
        try:
            y = y.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError("y must hold real numbers; convert it first") from error
    if not options.allows_gaps:
        return checks.real_array(y, "y"), None

    array = checks.real_array(np.ma.getdata(y) if np.ma.is_masked(y) else y, "y", finite=False)
    missing, axis = np.isnan(array), options.channel_axis
    if np.ma.is_masked(y):
        missing |= np.ma.getmask(y)
    grid = channels_first(array, axis).shape[1:]
    if options.mask is not None:
        marked = checks.flags(options.mask, "mask")
        if marked.shape not in (grid, array.shape):
            raise InputError(f"mask has shape {marked.shape}, but y has {array.shape}")
        missing |= marked.reshape(with_channels(grid, 1, axis)) if marked.shape == grid else marked
    if not missing.any():
        return checks.real_array(array, "y"), None
    if any(channel.all() for channel in channels_first(missing, axis)):
        part = "y" if missing.all() else "a channel of y"
        raise InputError(f"all of {part} is missing; NaN, or True in a mask, means missing")
    return checks.real_array(np.where(missing, np.zeros((), array.dtype), array), "y"), missing


def _check_settings(options: Options) -> None:
    checks.whole(options.seed, "seed", 0)
    if options.probes is not None:
        checks.whole(options.probes, "probes", 1)
    if options.callback is not None:
        checks.function(options.callback, "callback")


def _check_sigma(sigma: Any, shape: Shape, missing: Array | None) -> None:
    """What it holds where the data are missing does not matter."""
    if not np.ndim(sigma):
        checks.positive(sigma, "sigma")
        return
    values = _broadcast(sigma, shape)
    used = checks.real_array(values if missing is None else values[~missing], "sigma")
    if used.min() <= 0:
        raise InputError(f"sigma must be above zero everywhere, not {used.min():g}")


def _broadcast(sigma: Any, shape: Shape) -> Array:
    try:
        return np.broadcast_to(sigma, shape)
    except ValueError:
        raise InputError(f"sigma has shape {np.shape(sigma)}, but y has {shape}") from None


def _operator(options: Options, observed: Shape) -> Operator:
    """`psf=`, or `operator=` and `shape=`, as an operator whose output has shape `observed`."""
    if options.psf is not None:
        return Convolution(options.psf, observed, boundary=options.boundary)
    given, shape = options.operator, None if options.shape is None else checks.shape(options.shape)
    forward = Identity(observed) if given is None else ending_at(observed, given, shape)
    if forward.output_shape != observed:
        raise InputError(
            f"y has shape {observed}, but the operator's output has {forward.output_shape}"
        )
    if shape not in (None, forward.input_shape):
        raise InputError(f"shape is {shape}, but the operator's input has {forward.input_shape}")
    return forward


def _terms(options: Options) -> tuple[Penalty, ...]:
    if not isinstance(penalty := options.penalty, Penalty | Sum):
        raise InputError(f"penalty must be one such as st.penalties.TV(), not {penalty!r}")
    bounds = [term for term in penalty.terms if isinstance(term, Box)]
    if bounds and max(box.low for box in bounds) > min(box.high for box in bounds):
        raise InputError("the penalty's bounds leave no value that x could take")
    return penalty.terms


def _solver(solver: Any) -> Solver | None:
    if solver is None or isinstance(solver, Solver):
        return solver
    return SOLVERS.get(checks.choice(solver, "solver", [*SOLVERS, "exact"]))


def _wants_identity_link(options: Options, operator: Operator) -> bool:
    noise, shape = model_of(options.noise, options.sigma), operator.input_shape
    is_log = isinstance(noise, Poisson) and not noise.is_linear and options.fits_likelihood
    if not is_log or len(shape) < 2 or operator.is_diagonal or operator.is_complex:
        return False
    spots = operator.apply(np.random.default_rng(0).random(shape) < 0.02)
    return bool(
        spots.min() >= -1e-6 * spots.max() and np.median(operator.apply(np.ones(shape))) > 3
    )


def _warnings(options: Options, y: Array, operator: Operator, missing: Array | None) -> list[str]:
    if options.psf is not None and isinstance(operator, Convolution):
        return psf_warnings(operator.psf, y, options.boundary)
    if _wants_identity_link(options, operator):
        return [
            "the operator only adds up x, as a projector does, but this fits the mean exp(Φx); "
            "for a mean of Φx, pass noise=st.noise.Poisson(link='identity')"
        ]
    if options.verb == "inpaint" and missing is None:
        return ["nothing in y is missing, so it was only denoised"]
    if options.verb != "complete" or missing is None:
        return []
    return [
        f"{count} {kind}(s) of y have no entry, so nothing is known of them and they are set to 0"
        for kind, axis in (("row", 1), ("column", 0))
        if (count := int(missing.all(axis).sum()))
    ]
