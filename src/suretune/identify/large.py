"""One model for a whole large array, found on a sample of it, so that no tile finds its own."""

from dataclasses import dataclass, replace

import numpy as np

from suretune.errors import InputError
from suretune.identify.background import estimate_background
from suretune.identify.blur import identify_blur, with_blur
from suretune.identify.mosaic import with_mosaic_warning
from suretune.identify.motion import with_motion
from suretune.identify.noise import with_noise
from suretune.identify.usable import censored, cleaned, diagnostics_of
from suretune.noise.registry import model_of
from suretune.noise.saturation import deviations_at, is_censored
from suretune.problem import Problem, Request, validate
from suretune.problem.base import LargeArray
from suretune.problem.findings import Background, Blur
from suretune.risk.weighting import spread_of
from suretune.tiled.sample import Sample
from suretune.tiled.source import Source
from suretune.util import progress
from suretune.util.arrays import Array, seed_for
from suretune.util.layout import Layout, user_view

# The usual share of the time that reading the sample takes.
READING = 0.05


@dataclass(frozen=True)
class SharedModel:
    """Makes the problem of a window or a tile. In `request`, nothing is left to identify."""

    request: Request
    background: Background | None = None
    spread: float | None = None

    def __call__(self, y: Array, number: int) -> Problem:
        """`y` has its channels first."""
        request = replace(self.request, seed=seed_for(self.request.seed, number))
        problem = cleaned(validate(user_view(y, request.channel_axis), request), request)
        problem = replace(problem, background=self.background, spread=self.spread)
        if request.saturation is None:
            return problem
        problem = replace(problem, diagnostics=diagnostics_of(problem, request))
        return censored(problem, problem.noise)


def identify_large(source: Source, request: Request) -> Problem:
    """The problem of the busiest window, with what holds for the whole array as its `large`."""
    blur = None if request.psf is None else identify_blur(source, request)
    with progress.part(READING):
        sample = Sample.of(source, request.seed, blur and blur.psf.shape)
    if not sample.pieces:
        return _noiseless(sample, request)
    mosaic = sample.mosaic()
    request = replace(request, psf=blur and blur.psf)
    background = None
    if blur is not None and request.nonnegative:
        background = estimate_background(mosaic, blur.psf, request.nonnegative is True)

    whole = _with_mosaic_noise(user_view(mosaic, request.channel_axis), sample, blur, request)
    data = whole.diagnostics
    assert data is not None
    noise = whole.noise.for_tiles(data)
    means = np.array([np.nanmean(channel) for channel in data.y])
    levels = np.array(deviations_at(noise, data, means))
    if not levels.any():
        if blur is not None:
            raise InputError("y shows no noise to estimate sigma from; pass sigma")
        return _noiseless(sample, request)

    limits = data.limits if is_censored(request.saturation, whole.noise) else None
    settled = replace(request, noise=noise, sigma=None, saturation=limits, nonnegative=False)
    # It goes to every worker, so what they do not need stays behind.
    settled = replace(settled, params=None, callback=None, denoisers=None)
    shared = SharedModel(settled, background, spread_of(mosaic))
    window = with_motion(shared(sample.busiest(), 0), request)
    window = with_mosaic_warning(window, request)
    if blur is not None:
        window = with_blur(window, blur, settled)
    sigma = whole.layout.by_channel(levels)
    return replace(window, large=LargeArray(sample, shared, whole.noise, data, sigma))


def _with_mosaic_noise(y: Array, sample: Sample, blur: Blur | None, request: Request) -> Problem:
    if not request.identifies_noise or request.has_several_sigmas:
        layout = Layout(y.shape, request.channel_axis)
        given = model_of(request.noise, request.sigma).for_parts(layout, sample.source.channels)
        request = replace(request, noise=given, sigma=None)
    if request.identifies_noise and blur is not None:
        # The blur helps to tell the kind of noise, but the seams would spoil a level read by it.
        found = with_noise(with_blur(validate(y, request), blur, request), request)
        assert found.diagnostics is not None
        if found.noise.is_white_gaussian:
            request = replace(request, noise="gaussian")
        else:
            request = replace(request, noise=found.noise.for_tiles(found.diagnostics), sigma=None)
    request = replace(request, psf=None, penalty=None)
    return with_noise(replace(validate(y, request), parts=sample.parts), request)


def _noiseless(sample: Sample, request: Request) -> Problem:
    """A single zero stands in for an array whose sample shows no noise."""
    stand_in = validate(np.zeros(1), Request(task=request.task))
    return replace(stand_in, large=LargeArray(sample))
