"""The pipeline for a large or lazy array: tuned on a sample of windows, and applied in tiles."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from suretune.denoisers.members import MANY_CHANNELS, has_lattice
from suretune.errors import InputError
from suretune.methods.base import Fit
from suretune.methods.blend import known_members, member_names, members_of
from suretune.methods.positive import is_positive
from suretune.noise import Gaussian
from suretune.noise.names import model_of
from suretune.noise.saturation import deviations_at, is_censored
from suretune.pipeline import execute, refusals
from suretune.pipeline.diagnosis import against_residual
from suretune.pipeline.error import unseen_error
from suretune.pipeline.identification import identify
from suretune.pipeline.output import Output, build_result
from suretune.pipeline.planning import above_floor, positive_names
from suretune.problem import Options, Problem, validate
from suretune.problem.blank import FILLED, large_blanks
from suretune.problem.floor import floor_of
from suretune.problem.params import stored
from suretune.result import Result
from suretune.result.plots import Views, view
from suretune.risk.weighting import spread_of
from suretune.tiled import tile
from suretune.tiled.method import Tiled
from suretune.tiled.positive import TiledPositive
from suretune.tiled.sample import FIRST, MOST, WindowSample
from suretune.tiled.source import Source, source_of
from suretune.tiled.tiling import Tiling, Window, windows
from suretune.util import checks
from suretune.util.arrays import Array
from suretune.util.containers import labelled_like, lazy_array
from suretune.util.layout import user_view

# The noise is read from so many windows that are not blank.
NOISE_WINDOWS = 16
# Past so many values the default blend goes in tiles, and past so many whatever else can.
LARGE, VERY_LARGE = 2**23, 2**25


def is_for_tiles(y: Any, options: Options) -> bool:
    """Whether y is lazy, or so large that the work on all of it would crowd the memory."""
    if options.verb == "inpaint":
        return False
    if options.tile is not None or lazy_array(y) is not None:
        return True
    if getattr(y, "size", 0) <= LARGE:
        return False
    try:
        source = source_of(y, options.channel_axis)
        refusals.check_tiles(options, source.grid, source.channels)
    except InputError:
        return False
    is_stack = options.psf is not None and len(source.grid) > 2  # its halo would be most of a tile
    is_plain = options.blends and source.channels < MANY_CHANNELS and not is_stack
    # Gaps are filled better from the whole image.
    return bool(y.size > VERY_LARGE or (is_plain and not np.isnan(np.min(source.array))))


def run(y: Any, options: Options) -> Result:
    source = source_of(y, options.channel_axis)
    with source.threads():
        fit, output = _restored(source, options)
    return build_result(fit, output._replace(estimate=labelled_like(y, output.estimate)), options)


def _restored(source: Source, options: Options) -> tuple[Fit, Output]:
    psf = None if options.psf is None else checks.real_array(options.psf, "psf")
    refusals.check_tiles(options, source.grid, source.channels)
    blur = (1,) * len(source.grid) if psf is None else psf.shape
    tiling = partial(Tiling.of, source.grid, blur, source.channels, options.blends, options.tile)
    tiling()  # a bad `tile` is refused before the work
    seed = checks.whole(options.seed, "seed", 0)
    chosen, population = windows(source.grid, blur, source.channels, MOST, seed)
    pieces, size, has_blanks = _pieces(source, chosen)
    if not pieces:
        return _unchanged(source)

    # One noise model serves the whole array, so that no tile estimates its own.
    problem = _identified(pieces, source, options)
    noise, data = problem.noise, problem.diagnostics
    assert data is not None
    means = np.array([np.nanmean(channel) for channel in data.y])
    levels = np.array(deviations_at(shared := noise.for_tiles(data), data, means))
    if psf is None and not levels.any():
        return _unchanged(source)
    refusals.require_noise(levels.max())
    limits = data.limits if is_censored(options.saturation, noise) else None
    local = replace(
        options,
        noise=shared,
        sigma=None,
        saturation=limits,
        spread=spread_of(_mosaic(pieces, source)),
    )
    floor = None
    if psf is not None and options.nonnegative:
        floor = floor_of(_mosaic(pieces, source), psf, options.nonnegative is True)
    local = replace(local, is_window=True, probes=1, params=None, callback=None, floor=floor)
    task = tile.Task(local, avoids_holes=not tile.has_hole(pieces[0]))

    first = task.planned(pieces[0], 0)
    choice = members_of if options.params is None else known_members
    members = member_names(first.problem, choice(first.problem)) if options.blends else []
    lam, coefficients = None, None
    if options.params is not None:
        lam, coefficients = stored(
            options.params, first.problem, members + positive_names(first.problem)
        )
        members = list(coefficients or ())
    sample = WindowSample(source, task, chosen, population, size)
    shown = max(pieces, key=lambda piece: float(np.nanstd(piece)))
    method: Any = Tiled(sample, pieces, members, coefficients)
    positive = above_floor((busiest := task.planned(shown, 0)).problem, busiest.method.stein)  # type: ignore[attr-defined]
    if positive is not None and options.blends and (lam is None or is_positive(coefficients)):
        rival = method if lam is None and len(source.grid) < 3 else None
        method = TiledPositive(replace(positive, coefficients=coefficients), sample, pieces, rival)
    search = first.search if lam is None else None
    fit = execute(first._replace(method=method, lam=lam, search=search), options)

    window, x, predicted = tile.solved(shown, 0, method.recipe)
    fit = replace(fit, amplified=fit.amplified + unseen_error(window, x, options))
    predicted = window.operator.apply(x) if predicted is None else predicted
    disagreements = noise.diagnose(data)
    invented = [FILLED] if options.fill and has_blanks else []
    if not (disagreements or window.warnings):
        disagreements = against_residual(window, fit, predicted, options.tunes)
    return replace(fit, history=fit.history or ()), Output(
        estimate=source.restored(
            tiling(has_lattice(list(fit.blend or ()))), method.recipe, options.progress
        ),
        names=first.problem.names,
        noise=noise,
        sigma=problem.layout.by_channel(levels),
        observations=method.observations,
        saturated=method.saturated,
        warnings=(*window.warnings, *invented, *disagreements),
        floor=floor and floor.levels,
        views=Views.of(shown, predicted)._replace(after=view(tile.framed(window, x), 0)),
    )


def sampled_problem(y: Any, options: Options) -> Problem:
    """Of some windows side by side, with the noise identified."""
    source = source_of(y, options.channel_axis)
    chosen, _ = windows(source.grid, (1,) * len(source.grid), source.channels, MOST, options.seed)
    if not (pieces := _pieces(source, chosen)[0]):
        raise InputError("the sample of y is blank, so it shows no noise")
    return _identified(pieces, source, options)


def busiest_part(source: Source, seed: int) -> Array | None:
    """The window with the most contrast among a few, or None if they are blank."""
    blur, seed = (1,) * len(source.grid), checks.whole(seed, "seed", 0)
    chosen, _ = windows(source.grid, blur, source.channels, MOST, seed)
    with source.threads():
        pieces = _pieces(source, chosen)[0]
    return max(pieces, key=lambda piece: float(np.nanstd(piece)), default=None)


def _mosaic(pieces: Sequence[Array], source: Source) -> Array:
    return np.concatenate(pieces, 1 + int(np.argmax(source.grid)))


def _identified(pieces: Sequence[Array], source: Source, options: Options) -> Problem:
    y, axis = user_view(_mosaic(pieces, source), options.channel_axis), options.channel_axis
    noise = model_of(options.noise, options.sigma)
    if isinstance(noise, Gaussian) and (sigma := np.asarray(noise.sigma)).ndim:
        column = user_view(sigma.reshape(-1, *[1] * len(source.grid)), axis)
        options = replace(options, noise=replace(noise, sigma=column), sigma=None)
    if options.identifies and options.psf is not None:
        # The blur helps to tell the kind of noise, but the seams would spoil a level read by it.
        whole = identify(validate(y, options), options)
        found = whole.noise
        assert whole.diagnostics is not None
        options = replace(
            options,
            noise=found.name if type(found) is Gaussian else found.for_tiles(whole.diagnostics),
        )
    options = replace(options, psf=None, blends=True)
    problem = identify(validate(y, options), options)
    refusals.check(problem, options)
    return problem


def _pieces(source: Source, chosen: Sequence[Window]) -> tuple[list[Array], int, bool]:
    """Some windows that are not blank, whole ones if possible; the size of a sample of them; and
    whether any has a large missing region."""
    pieces: list[Array] = []
    for size in range(FIRST, len(chosen) + FIRST, FIRST):
        parts = source.each(tile.as_read, chosen[size - FIRST : size])
        pieces += [part for part in parts if not tile.is_blank(part)]
        if len(pieces) >= NOISE_WINDOWS:
            break
    whole = [piece for piece in pieces[:NOISE_WINDOWS] if not tile.has_hole(piece)]
    has_blanks = any(large_blanks(~np.isnan(piece)) is not None for piece in pieces)
    return whole or pieces[:NOISE_WINDOWS], min(size, len(chosen)), has_blanks


def _unchanged(source: Source) -> tuple[Fit, Output]:
    return Fit(x=np.zeros(0), lam=np.zeros(0)), Output(
        estimate=source.unchanged(),
        names=[],
        noise=Gaussian(0.0, estimated=True),
        sigma=0.0,
        observations=math.prod(source.array.shape),
        warnings=("the sample of y shows no noise, so y is returned unchanged",),
        views=Views(blank := np.zeros((1, 1)), blank, blank),
    )
