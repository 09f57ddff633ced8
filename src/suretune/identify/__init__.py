"""The one step that decides from the data: their noise, blur, background, season and scale."""

from suretune.identify.blur import identify_blur, with_blur
from suretune.identify.large import identify_large
from suretune.identify.mosaic import with_mosaic
from suretune.identify.motion import with_motion
from suretune.identify.noise import with_noise
from suretune.identify.series import with_series
from suretune.identify.table import with_offsets, with_scale
from suretune.problem import Problem, Request
from suretune.tiled.source import Source

__all__ = ["identify", "identify_large"]


def identify(problem: Problem, request: Request) -> Problem:
    if request.psf is not None:
        source = Source(problem.values, request.channel_axis)
        problem = with_blur(problem, identify_blur(source, request), request)
    if problem.cells is not None:
        return with_offsets(problem, request)
    if request.scale and request.task.is_table:
        problem = with_scale(problem, request)
    if request.task.is_series:
        return with_series(problem, request)
    problem = with_noise(with_mosaic(problem, request), request)
    return with_motion(problem, request)
