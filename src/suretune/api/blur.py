"""From `deblur`'s `psf`, `fit_psf` and `nonnegative` to the array and the bound that are used."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from suretune.errors import InputError
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.names import model_of
from suretune.penalties import NonNegative
from suretune.problem import Options
from suretune.problem.floor import floor_of
from suretune.problem.validation import numbers
from suretune.psf import Disc, Gaussian, Moffat, Motion
from suretune.psf.fitting import MOST_AMPLIFIED, Spectrum, fitted
from suretune.psf.mending import mended
from suretune.psf.models import Model
from suretune.result import Result
from suretune.result.channels import channel_of, joined
from suretune.tiled.lazy import busiest_part
from suretune.tiled.source import Source, source_of
from suretune.util import checks
from suretune.util.arrays import Array
from suretune.util.containers import labelled_like, lazy_array
from suretune.util.extras import require
from suretune.util.layout import Layout, channel_axes, named_channels, with_channels

NAMED = {"gaussian": Gaussian(), "disc": Disc(), "motion": Motion(), "moffat": Moffat()}
SOFT = (
    "the fitted PSF raises the contrast of y very much; if the scene is soft in itself, the PSF is "
    "too wide, so give its size"
)

Spacing: TypeAlias = Sequence[float] | None
Restore: TypeAlias = Callable[[Any, Options, Spacing], Result]


def deblurred(y: Any, options: Options, spacing: Spacing, restore: Restore) -> Result:
    for name in ("nonnegative", "fit_psf"):
        if not isinstance(value := getattr(options, name), bool):
            checks.choice(value, f"if not True or False, {name}", ["auto"])
    if lazy_array(y) is None:
        numbers(y, options)
    psf, shape = options.psf, np.shape(y)
    if isinstance(psf, str):
        psf = NAMED[checks.choice(psf, "if not an array or a model, psf", NAMED)]
    source = source_of(y, options.channel_axis)
    if isinstance(psf, Model):
        example = replace(psf, **{name: psf.trials(9)[name][-1] for name in psf.unset})
        ndim = example.array(len(source.grid)).ndim
    else:
        ndim = (psf := checks.real_array(psf, "psf").astype(np.float64)).ndim
        places = channel_axes(options.channel_axis, len(source.grid))
        if places and ndim == len(shape):
            if all(psf.shape[place] == 1 for place in places):
                psf, ndim = psf.squeeze(places), len(source.grid)
            elif len(places) == 1 and psf.shape[places[0]] == source.channels:
                return _by_channel(y, replace(options, psf=psf), spacing, restore)
    # A short last axis holds colours, and taking it for space would be a silent mistake.
    if 0 < ndim < len(source.grid) and source.grid[-1] > 4:
        space = ["T"] * (len(source.grid) - ndim) + list("ZYX"[-ndim:].rjust(ndim, "Z"))
        axes = "".join(with_channels(space, "C", options.channel_axis))
        options = replace(options, axes=axes, channel_axis=named_channels(axes, shape, None))
        source, spacing = source_of(y, options.channel_axis), spacing and spacing[-ndim:]
    if ndim == len(source.grid):
        options = _with_psf(source, psf, options)
    else:  # it is refused with the rest of the input
        options = replace(options, psf=np.ones([1] * ndim) if isinstance(psf, Model) else psf)
    return restore(y, _with_bound(options), spacing)


def _with_bound(options: Options) -> Options:
    if options.penalty is not None:
        penalty = (
            options.penalty + NonNegative() if options.nonnegative is True else options.penalty
        )
        return replace(options, penalty=penalty, nonnegative=False)
    if (params := options.params) is None or options.nonnegative != "auto":
        return options
    floor = params.get("floor") if isinstance(params, Mapping) else getattr(params, "floor", None)
    return replace(options, nonnegative=floor is not None and "auto")


def _with_psf(source: Source, psf: Model | Array, options: Options) -> Options:
    ndim = len(source.grid)
    if isinstance(psf, Model) and psf.unset:
        if (spectrum := _spectrum(source, options)) is None:
            raise InputError(f"y is too small or too plain to show its blur; complete {psf}")
        model = fitted(psf, spectrum)
        psf, options = model.array(ndim), replace(options, psf_model=repr(model))
        is_soft = not spectrum.has_points and spectrum.amplification(psf) > 0.8 * MOST_AMPLIFIED
        return replace(options, psf=psf, psf_is_fitted=True, psf_notes=(SOFT,) * is_soft)
    psf = psf.array(ndim) if isinstance(psf, Model) else psf
    is_open = options.penalty is None and options.params is None
    if not (options.fit_psf is True or (options.fit_psf == "auto" and is_open)):
        return replace(options, psf=psf)
    if psf.shape == source.array.shape and psf.size > 64 and lazy_array(source.array) is None:
        same = psf * source.array.sum(dtype=np.float64), source.array * psf.sum()
        if np.allclose(*same, rtol=1e-3):
            raise InputError("psf is the image itself; pass the image of a single point")
    is_blur = psf.sum() > 0.1 * np.abs(psf).sum()
    spectrum = _spectrum(source, options, is_check=options.fit_psf == "auto") if is_blur else None
    found = mended(psf, source.grid, spectrum, boldly=options.fit_psf is True)
    return replace(options, psf=found.psf, psf_notes=found.notes, psf_is_fitted=found.is_fitted)


def _spectrum(source: Source, options: Options, is_check: bool = False) -> Spectrum | None:
    """None where gaps, or too few values, leave it unknown."""
    part = busiest_part(source, options.seed)
    if part is None or part[0].size < 1000 or np.isnan(part).mean() >= 1e-3 or np.isinf(part).any():
        return None
    part = part[:: math.ceil(len(part) / 8)].astype(np.float64)
    data = Diagnostics(part, Layout(part.shape, 0), thorough=False)
    if is_check:  # coloured noise and clipping would both pass for detail
        is_coloured = model_of(options.noise).name in ("correlated", "camera") or data.is_correlated
        clipped = max(np.mean(part == end) for end in (np.nanmax(part), np.nanmin(part) or np.nan))
        if is_coloured or clipped > 0.02:
            return None
    sigma = data.sigma or 0
    spectrum = Spectrum(part, max(sigma, 1e-4 * float(np.nanmax(part) - np.nanmin(part))))
    floor = floor_of(part, np.ones([1] * (part.ndim - 1)), insists=False)
    if is_check and part.ndim > 3:
        spectrum.exponent = 0  # that of points, than which no scene is sharper
    else:
        spectrum.learn_exponent(bool(floor and floor.is_sparse), least=0 if is_check else 2.4)
    return spectrum


def _by_channel(y: Any, options: Options, spacing: Spacing, restore: Restore) -> Result:
    axis, shape = options.channel_axis % len(np.shape(y)), np.shape(y)
    lazy = lazy_array(y)
    values = np.asanyarray(y) if lazy is None else require("dask.array", "dask").asarray(lazy)
    results = []
    for number in range(shape[axis]):
        index: Any = (*[slice(None)] * axis, number)
        sigma = options.sigma
        if np.ndim(sigma):
            sigma = np.broadcast_to(sigma, shape)[index]
            sigma = sigma if np.ptp(sigma) else float(sigma.flat[0])
        own = {
            "psf": options.psf[index],
            "sigma": sigma,
            "params": channel_of(options.params, number),
        }
        one = replace(options, channel_axis=None, axes=None, **own)
        results.append(deblurred(values[index], one, spacing, restore))
    result = joined(results, axis)
    return replace(result, estimate=labelled_like(y, result.estimate), axes=options.axes)
