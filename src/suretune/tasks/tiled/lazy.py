"""From a lazy array to a `Result` whose estimate is lazy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask
import numpy as np

from suretune import checks, progress
from suretune.arrays import Array
from suretune.errors import InputError
from suretune.penalties import TV, Box, Hessian
from suretune.plots import Views, view
from suretune.result import Result, Trial
from suretune.risk.sure import Assessment
from suretune.risk.weighting import spread_of
from suretune.tasks.doubts import SEARCH_DOUBTS, require_noise
from suretune.tasks.params import weights_and_shares
from suretune.tasks.pictures.blend import member_names
from suretune.tasks.tiled import tile
from suretune.tasks.tiled.noise import settled
from suretune.tasks.tiled.outcome import measured
from suretune.tasks.tiled.sample import FIRST, MOST, Sample
from suretune.tasks.tiled.source import Source
from suretune.tasks.tiled.tiling import Tiling, Window, windows
from suretune.threads import cores
from suretune.tuning.start import starting_weights

# The noise is read from so many windows that are not blank.
NOISE_WINDOWS = 16


@dataclass(frozen=True)
class Options:
    """The arguments of `denoise` and `deblur`. `psf` is checked."""

    penalty: Any
    blends: bool
    sigma: Any
    noise: Any
    channel_axis: int | None
    saturation: Any
    params: Any
    tile: Any
    seed: int
    progress: bool
    callback: Callable[[Trial], object] | None
    psf: Array | None = None
    risk: str = "auto"


def restore(array: Any, options: Options) -> Result:
    # The local scheduler's threads each run the kernels on one core.
    with dask.config.set(num_workers=min(dask.config.get("num_workers", None) or cores(), cores())):
        return _restore(Source(array, options.channel_axis), options)


def _restore(source: Source, options: Options) -> Result:
    _require_local(options.penalty)
    seed, psf = checks.whole(options.seed, "seed", 0), options.psf
    if options.callback is not None:
        checks.function(options.callback, "callback")
    blur = (1,) * len(source.grid) if psf is None else psf.shape
    if len(blur) != len(source.grid):
        raise InputError(f"psf has shape {blur}, and needs one axis for each of {source.grid}")
    tiling = Tiling.of(source.grid, blur, source.channels, options.blends, options.tile)
    chosen, population = windows(source.grid, blur, MOST, seed)

    with progress.bar("tuning", options.progress) as say:
        say("reading the noise")
        pieces, size = _pieces(source, chosen)
        if not pieces:
            return _unchanged(source)
        whole = [piece for piece in pieces if not tile.has_hole(piece)]
        pieces = whole or pieces
        mosaic = np.concatenate(pieces, 1 + int(np.argmax(source.grid)))
        noise = settled(mosaic, options.sigma, options.noise, options.saturation, seed)
        if psf is None and not noise.sigma.any():
            return _unchanged(source)
        require_noise(noise.sigma.max())
        task = tile.Task(
            options.penalty, psf, options.risk, seed, noise.options, spread_of(mosaic), bool(whole)
        )
        sample, history = Sample(source, task, chosen, population, size), list[Trial]()

        def record(point: Assessment) -> None:
            fields = ("lam", "risk", "gradient", "iterations", "risk_error")
            history.append(Trial(**{name: getattr(point, name) for name in fields}))
            say(f"trial {len(history)} on {sample.size} windows: risk {point.risk:.5g}")
            if options.callback is not None:
                options.callback(history[-1])

        criterion = task.prepared(pieces[0], 0)[1]
        request, shares, reason = criterion.request, None, "minimum"
        if options.params is None:
            best, reason = sample.tuned(_start(task, pieces), record)
            lam, blends = best.lam, options.blends
        else:
            lam, shares = weights_and_shares(options.params, request, options.blends)
            blends = shares is not None
        say("measuring the result")
        names = member_names(request) if blends else []
        given = None if shares is None else np.array([shares.get(name, 0.0) for name in names])
        recipe, result = measured(sample, size, lam, blends, given, noise)

    shown = max(pieces, key=lambda piece: float(np.nanstd(piece)))
    after = tile.restore(shown, 0, recipe, workers=1)
    doubts = [*noise.doubts, *sample.doubts, *result.warnings]
    return replace(
        result,
        estimate=source.restored(tiling, recipe),
        params=dict(zip(request.names, lam.tolist(), strict=True)),
        blend=None
        if recipe.shares is None
        else dict(zip(names, recipe.shares.tolist(), strict=True)),
        history=tuple(history),
        iterations=result.iterations + sum(trial.iterations for trial in history),
        converged=result.converged and reason not in SEARCH_DOUBTS,
        warnings=(*doubts, *[SEARCH_DOUBTS[reason]]) if reason in SEARCH_DOUBTS else tuple(doubts),
        channel_axis=options.channel_axis,
        _views=Views.of(shown, after)._replace(after=view(after, 0)),
    )


def _require_local(penalty: Any) -> None:
    for term in getattr(penalty, "terms", ()):
        plain = not getattr(term, "periodic", False) and getattr(term, "grid", None) is None
        if not (isinstance(term, TV | Hessian | Box) and plain):
            raise InputError(
                "tiles need a penalty that looks only at neighbours: TV or Hessian, with one "
                "weight and no wrapping, and bounds"
            )


def _pieces(source: Source, chosen: Sequence[Window]) -> tuple[list[Array], int]:
    """Some windows that are not blank, and the size of a sample that holds them."""
    pieces: list[Array] = []
    for size in range(FIRST, len(chosen) + FIRST, FIRST):
        parts = dask.compute(*(source.part(window.index) for window in chosen[size - FIRST : size]))
        pieces += [part for part in parts if not tile.is_blank(part)]
        if len(pieces) >= NOISE_WINDOWS:
            break
    return pieces[:NOISE_WINDOWS], min(size, len(chosen))


def _start(task: tile.Task, pieces: Sequence[Array]) -> Array:
    def guess(piece: Array) -> Array:
        criterion = task.prepared(piece, 0)[1]
        problem, units = criterion.request.normalised(criterion.sigma, np.float32)
        return (
            starting_weights(problem, 1.0, criterion.request.data.noise.observations)
            * units.weights
        )

    # A guess goes as one over the roughness, so this is the guess for all the pieces together.
    return 1 / np.mean([1 / guess(piece) for piece in pieces], 0)


def _unchanged(source: Source) -> Result:
    return Result(
        estimate=source.unchanged(),
        lam=np.zeros(0),
        sigma=0.0,
        observations=math.prod(source.array.shape),
        channel_axis=source.channel_axis,
        warnings=("the sample of y shows no noise, so y is returned unchanged",),
        _views=Views(*[np.zeros((1, 1))] * 3),
    )
