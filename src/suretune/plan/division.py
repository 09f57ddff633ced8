"""Whether the data are one problem in memory, several independent ones, or too large for that."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from suretune.denoisers.catalogue import MANY_CHANNELS
from suretune.errors import InputError
from suretune.plan.refusals import check_tiles
from suretune.problem import Request
from suretune.problem.defaults import with_channel_axes
from suretune.problem.validation import numbers
from suretune.psf.models import Model
from suretune.result import Result
from suretune.result.channels import channel_of, joined
from suretune.result.trend import Trends
from suretune.tiled.source import source_of
from suretune.util import checks
from suretune.util.containers import is_pandas, labelled_like, lazy_array
from suretune.util.extras import require
from suretune.util.layout import channel_axes

# Past so many values the default blend goes in tiles, and past so many whatever else can.
LARGE, VERY_LARGE = 2**23, 2**25


class Parts(NamedTuple):
    problems: dict[str, tuple[Any, Request]]  # by the label that their errors get
    join: Callable[[Sequence[Any]], Any]


def independent_parts(y: Any, request: Request) -> Parts | None:
    """The columns of a table of series, or channels that each have their own PSF."""
    if request.task.is_series and is_pandas(y) and y.ndim == 2:
        return _by_column(y, request)
    if request.psf is None or isinstance(request.psf, str | Model):
        return None
    request = with_channel_axes(y, request)
    psf = checks.real_array(request.psf, "psf")
    if request.channel_axis is None or psf.ndim != np.ndim(y):
        return None
    if lazy_array(y) is None:
        numbers(y, request)
    source = source_of(y, request.channel_axis)
    axis, *others = channel_axes(request.channel_axis, len(source.grid))
    if others or source.channels == 1 or psf.shape[axis] != source.channels:
        return None
    return _by_channel(y, replace(request, psf=psf), axis)


def _by_column(frame: Any, request: Request) -> Parts:
    columns = dict(frame.select_dtypes("number").items())
    if not columns:
        raise InputError("y has no column of numbers")
    problems = {f"column {name}": (column, request) for name, column in columns.items()}
    return Parts(problems, lambda results: Trends(zip(columns, results, strict=True)))


def _by_channel(y: Any, request: Request, axis: int) -> Parts:
    lazy = lazy_array(y)
    values = np.asanyarray(y) if lazy is None else require("dask.array", "dask").asarray(lazy)
    problems = {}
    for number in range(values.shape[axis]):
        index: Any = (*[slice(None)] * axis, number)
        sigma: Any = request.sigma
        if np.ndim(sigma):
            sigma = np.broadcast_to(sigma, values.shape)[index]
            sigma = sigma if np.ptp(sigma) else float(sigma.flat[0])
        own = replace(
            request,
            channel_axis=None,
            axes="Z" * (values.ndim - 1) if values.ndim > 3 else None,  # so as to hold no colours
            psf=np.asarray(request.psf)[index],
            sigma=sigma,
            params=channel_of(request.params, number),
        )
        problems[f"channel {number}"] = values[index], own
    return Parts(problems, partial(_joined_channels, y, axis, request.axes))


def _joined_channels(y: Any, axis: int, axes: str | None, results: Sequence[Result]) -> Result:
    result = joined(results, axis)
    return replace(result, estimate=labelled_like(y, result.estimate), axes=axes)


def needs_tiles(y: Any, request: Request) -> bool:
    """Whether y is lazy, or so large that the work on all of it would crowd the memory."""
    if not request.task.is_image or request.task.expects_gaps:
        return False
    is_forced = request.tile is not None or lazy_array(y) is not None
    if not is_forced and getattr(y, "size", 0) <= LARGE:
        return False
    try:
        source = source_of(y, request.channel_axis)
        check_tiles(source, request)
    except InputError:
        if is_forced:
            raise
        return False
    if is_forced or y.size > VERY_LARGE:
        return True
    is_stack = request.psf is not None and len(source.grid) > 2  # its halo would be most of a tile
    if is_stack or not request.blends or source.channels >= MANY_CHANNELS:
        return False
    return not np.isnan(np.min(source.array))  # gaps are filled better from the whole image
