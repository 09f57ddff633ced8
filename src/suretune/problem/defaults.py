"""A request with its defaults spelled out. They follow from y's shape, and never its values."""

from dataclasses import replace
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.noise import GaussianVariance
from suretune.noise.registry import model_of
from suretune.penalties import NonNegative, Trend
from suretune.penalties.base import Penalty, Sum
from suretune.problem.params import default_noise, record_of
from suretune.problem.request import Request
from suretune.problem.validation import numbers
from suretune.psf import Disc, Gaussian, Moffat, Motion
from suretune.psf.models import AnyBlur, Model
from suretune.series.scales import Scale
from suretune.tiled.source import source_of
from suretune.util import checks
from suretune.util.arrays import Array
from suretune.util.containers import lazy_array
from suretune.util.layout import channel_axes, named_channels, with_channels

NAMED_BLURS = {
    "auto": AnyBlur(),
    "gaussian": Gaussian(),
    "disc": Disc(),
    "motion": Motion(),
    "moffat": Moffat(),
}
# A last axis up to this long may hold colours, and taking it for space would be a silent mistake.
MOST_COLOURS = 4


def with_channel_axes(y: Any, request: Request) -> Request:
    if request.axes is None:
        return request
    channels = named_channels(request.axes, np.shape(y), request.channel_axis)
    return replace(request, channel_axis=channels)


def with_colours(y: Any, request: Request) -> Request:
    """A last axis of 3 or 4 on an image holds colours, unless an argument makes it space."""
    if request.channel_axis is not None or request.axes is not None:
        return with_channel_axes(y, request)
    shape = numbers(y, request)[0].shape if isinstance(y, list | tuple) else getattr(y, "shape", ())
    is_shaped = len(shape) >= 3 and shape[-1] in (3, 4) and min(shape[-3:-1]) > MOST_COLOURS
    if not is_shaped or _is_all_space(request, len(shape)):
        return request
    return replace(request, channel_axis=-1)


def _is_all_space(request: Request, axes: int) -> bool:
    if request.params is not None:  # it has the layout that it was tuned in
        return record_of(request.params).get("channel_axis") is None
    if request.penalty is not None:
        return True
    lengths = [np.size(each) for each in (request.spacing, request.tile) if each is not None]
    noise = request.noise
    filters = [request.psf, getattr(noise, "kernel", None), getattr(noise, "spectrum", None)]
    shapes = [np.shape(each) for each in filters if isinstance(each, np.ndarray | list)]
    return axes in lengths or any(len(shape) == axes and shape[-1] > 1 for shape in shapes)


def _with_strength(request: Request) -> Request:
    strength = request.strength
    if request.params is not None and not request.has_strength:
        strength = record_of(request.params).get("strength", 1.0)
    check = checks.zero_or_positive if request.psf is None else checks.positive
    return replace(request, strength=check(strength, "strength"))


def for_image(y: Any, request: Request) -> Request:
    request = _with_strength(with_colours(y, request))
    if request.noise is None:
        noise = default_noise(request.sigma, request.penalty, request.params)
        request = replace(request, noise=noise)
    if request.penalty is None:
        return request
    if request.spacing is not None:
        raise InputError("with a penalty of your own, give it the spacing: TV(spacing=...)")
    if request.denoisers:
        raise InputError("denoisers join the default blend, which penalty replaces; pass only one")
    if isinstance(request.saturation, str) and request.saturation == "auto":
        return replace(request, saturation=None)  # a user's penalty takes the data as they are
    return request


def for_blur(y: Any, request: Request) -> Request:
    """Its `psf` becomes an array, or a model that has something left to fit."""
    checks.flag_or_auto(request.nonnegative, "nonnegative")
    checks.flag_or_auto(request.fit_psf, "fit_psf")
    request = _with_bound(for_image(y, request))
    if lazy_array(y) is None:
        numbers(y, request)  # so that its shape means something
    grid = source_of(y, request.channel_axis).grid
    psf = request.psf
    if isinstance(psf, str):
        psf = NAMED_BLURS[checks.choice(psf, "if not an array or a model, psf", NAMED_BLURS)]
    if isinstance(psf, Model):
        example = psf.example().array(len(grid))
        if not psf.unset:
            psf = example
    else:
        psf = example = _without_channels(psf, len(grid), request)
    if 0 < example.ndim < len(grid) and grid[-1] > MOST_COLOURS:
        request = _frame_by_frame(y, request, len(grid) - example.ndim, example.ndim)
    elif example.ndim != len(grid):
        psf = example  # it is refused with the rest of the input
    return replace(request, psf=psf)


def _with_bound(request: Request) -> Request:
    if request.penalty is not None:
        penalty = request.penalty
        if request.nonnegative is True:
            penalty = penalty + NonNegative()
        return replace(request, penalty=penalty, nonnegative=False)
    is_unbounded = request.params is not None and record_of(request.params).get("floor") is None
    if is_unbounded and request.nonnegative == "auto":
        return replace(request, nonnegative=False)
    return request


def _without_channels(given: Any, space: int, request: Request) -> Array:
    psf = checks.real_array(given, "psf").astype(np.float64)
    places = channel_axes(request.channel_axis, space)
    if psf.ndim == space + len(places) and all(psf.shape[place] == 1 for place in places):
        return psf.squeeze(places)
    return psf


def _frame_by_frame(y: Any, request: Request, frames: int, space: int) -> Request:
    """The leading axes, which the PSF lacks, become channels."""
    letters = "T" * frames + "ZYX"[-space:].rjust(space, "Z")
    axes = "".join(with_channels(letters, "C", request.channel_axis))
    spacing = None if request.spacing is None else request.spacing[-space:]
    channels = named_channels(axes, np.shape(y), None)
    return replace(request, axes=axes, channel_axis=channels, spacing=spacing)


def for_table(y: Any, request: Request) -> Request:
    checks.flag_or_auto(request.scale, "scale")
    if request.scale != "auto":
        return request
    if request.params is not None:
        return replace(request, scale=bool(record_of(request.params).get("scaled")))
    if request.sigma is not None or request.noise is not None:
        return replace(request, scale=False)
    return request


def for_trend(y: Any, request: Request) -> Request:
    period = request.period
    if isinstance(period, str):
        checks.choice(period, "if not a number, period", ["auto"])
    elif period is not None:
        period = tuple(checks.positive(each, "period") for each in np.ravel(period).tolist())

    checks.choice(request.scale or "auto", "scale", ["auto", *(scale.value for scale in Scale)])
    noise = request.noise
    if request.sigma is not None:
        noise = None if request.identifies_noise else noise
    elif noise is None and request.lam is None and request.method == "auto":
        noise = "auto"

    order: Any = request.order
    if isinstance(order, str) and order == "auto":
        if request.lam is not None:
            raise InputError("lam means something else at each order; give the order too")
        order = 0
    return replace(request, period=period, noise=noise, penalty=Trend(order))


def for_variance(y: Any, request: Request) -> Request:
    is_default = request.noise is None or request.identifies_noise
    family = model_of("variance" if is_default else request.noise).as_family()
    if family is None or not family.is_variance:
        raise InputError(
            "st.smooth_variance estimates the noise itself, so noise must be 'auto' or 'variance'; "
            "for a mean under other noise, use st.trend_filter or st.tune"
        )
    pooled = family.replicate_axis if request.replicate_axis is None else request.replicate_axis
    order: Any = request.order
    request = replace(request, noise=GaussianVariance(replicate_axis=pooled), penalty=Trend(order))
    shape = numbers(y, request)[0].shape
    checks.whole(request.space_order, "space_order", 0, 3)

    def axis_of(value: int, name: str) -> int:
        return checks.whole(value, name, -len(shape), len(shape) - 1) % len(shape)

    if pooled is not None:
        pooled = axis_of(pooled, "replicate_axis")
    kept = [axis for axis in range(len(shape)) if axis != pooled]
    if isinstance(request.periodic, bool | np.bool_):
        wraps = kept if request.periodic else []
    else:
        wraps = [axis_of(axis, "periodic") for axis in np.atleast_1d(request.periodic).tolist()]
    time = None if request.time_axis is None else axis_of(request.time_axis, "time_axis")
    if pooled is not None and pooled in (time, *wraps):
        raise InputError("replicate_axis cannot also be time_axis or periodic")
    if len(kept) <= 1 and not wraps:
        return replace(request, task=replace(request.task, is_series=True))
    if request.x is not None:
        raise InputError("x is for a series that does not wrap around; a lattice is evenly spaced")

    def trend(degree: int, axes: list[int]) -> Trend:
        around = [kept.index(axis) for axis in axes if axis in wraps]
        return Trend(degree, axes=[kept.index(axis) for axis in axes], periodic=around)

    space = [axis for axis in kept if axis != time and shape[axis] > 1]
    penalty: Penalty | Sum = trend(order, space if time is None else [time])
    if time is None or not space:
        return replace(request, penalty=penalty)
    task = replace(request.task, parameter_names=("space", "time"))
    return replace(request, task=task, penalty=trend(request.space_order, space) + penalty)
