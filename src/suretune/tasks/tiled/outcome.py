"""At the chosen weights: the recipe for every tile, and the risk that the sample shows."""

import math
from dataclasses import replace

import numpy as np

from suretune.arrays import Array
from suretune.noise import PoissonGaussian
from suretune.result import Result
from suretune.risk.blend import allowing_for_sigma, least_shares
from suretune.risk.formula import Reading
from suretune.tasks.doubts import negative_risk, unconverged
from suretune.tasks.layout import by_channel
from suretune.tasks.pictures.blend import Traits
from suretune.tasks.tiled import tile
from suretune.tasks.tiled.noise import Settled
from suretune.tasks.tiled.sample import Sample

# Tighter than a search's, because what is left of the solver's error shows as seams.
TOLERANCE, BLUR_TOLERANCE = 0.05, 0.1


def measured(
    sample: Sample, first: int, lam: Array, blends: bool, shares: Array | None, noise: Settled
) -> tuple[tile.Recipe, Result]:
    """The recipe rests on the `first` windows alone, so that saved weights give it again."""
    tolerance = TOLERANCE if sample.task.psf is None else BLUR_TOLERANCE
    reading = sample.measure(lam, tolerance)
    point, early = reading.at(lam), reading.among_first(first)
    # The slowest windows are all but flat, and what is left of their error is too small to see.
    count = np.quantile([each.iterations for each in early], 0.8, method="higher")
    recipe = tile.Recipe(sample.task, lam, int(count))
    risk, dof, variance = point.risk, point.dof, reading.risk_variance(None)
    if blends:
        traits = Traits(
            *(np.mean(part, 0) for part in zip(*(each.traits for each in early), strict=True))
        )
        reading = sample.measure(lam, tolerance, traits)
        total = reading.total
        if shares is None:
            shares = least_shares(total.gradient, total.curvature, point.risk_error)
        recipe, lanes = replace(recipe, shares=shares, traits=traits), shares[1:]
        risk = float(total.risk + (total.gradient + total.curvature @ lanes / 2) @ lanes)
        dof, variance = float(total.dof @ np.r_[1, lanes]), reading.risk_variance(lanes)
    error, total, kind = math.sqrt(variance), reading.total, reading.measured[0]
    if blends and noise.estimated and sample.task.psf is None:
        level, none = float(np.sqrt(np.mean(noise.sigma**2))), np.zeros(0)
        plain = Reading(risk, error, none, none, none, dof, level)
        risk, widened = allowing_for_sigma(plain, total.trace / level**2)[:2]
        error = max(error, widened)

    doubts = negative_risk(risk, error, point.sigma) + [kind.doubt or ""] * bool(kind.doubt)
    model, source = noise.options["noise"], sample.source
    return recipe, Result(
        estimate=np.zeros(0),
        lam=lam,
        noise=model if isinstance(model, PoissonGaussian) else None,
        saturated=round(float(total.saturated)),
        sigma=by_channel(noise.sigma, source.channel_axis, len(source.grid) + 1),
        risk=risk,
        risk_error=error,
        observations=round(total.observations + reading.blank),
        criterion=kind.criterion,
        dof=dof,
        gradient=point.gradient,
        iterations=point.iterations,
        converged=point.converged,
        warnings=(*doubts, *[unconverged(point.iterations)] * (not point.converged)),
    )
