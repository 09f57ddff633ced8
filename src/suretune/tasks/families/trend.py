"""A trend in the link of a family."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array
from suretune.errors import InputError
from suretune.likelihood.sample import Sample
from suretune.noise import Family, GaussianVariance
from suretune.result import Trial
from suretune.tasks.families import fitting
from suretune.tasks.families.study import Study, correlations, statistics
from suretune.tasks.series import Points
from suretune.tasks.trend_result import TrendResult


def family_trend(
    y: ArrayLike,
    x: ArrayLike | None,
    family: Family,
    order: int,
    lam: float | None,
    method: str,
    seed: int,
    progress: bool,
    callback: Callable[[Trial], object] | None,
) -> TrendResult:
    # Imported here, because Numba takes longer to load than the rest of the package.
    from suretune.likelihood.chain import Chain

    points, total, size = _read(y, x, family)
    used = points.observed[size[points.observed] > 0]
    places = points.axis.numbers(points.x[used])
    firsts = points.distinct(places, order)
    sample = Sample(family, *(np.add.reduceat(part[used], firsts) for part in (total, size)))
    found = correlations(family, points.y[used]) if np.ndim(y) == 1 else None
    zeros = None if family.is_discrete else np.logical_and.reduceat(points.y[used] == 0, firsts)
    chain = Chain(places[firsts], order)
    study = Study(chain, sample, firsts.shape, (0,), correlations=found, zeros=zeros)

    if lam is None:
        outcome = fitting.tuned(study, 1, method, seed, progress, callback)
    else:
        outcome = fitting.at(study, np.array([lam]), method, seed)
    face, traces = outcome.fit.state.face, outcome.traces()
    if len(firsts) < len(used):  # that of the merged points would mislead
        del traces["divergence"]
    mean = points.like_y(family.expected(face.pieces.at(points.axis.numbers(points.x)), size))
    return TrendResult(
        estimate=mean,
        mean=np.asarray(mean),
        params={"Trend": float(outcome.fit.lam[0])},
        knots=points.x[used[firsts[face.series.knot_points(face.spline)]]],
        x=points.x.copy(),
        y=points.y.copy(),
        _axis=points.axis,
        _pieces=face.pieces,
        _family=family,
        _sizes=None if family.averages else size.copy(),
        **outcome.fields(),
        **traces,
    )


def _read(y: Any, x: ArrayLike | None, family: Family) -> tuple[Points, Array, Array]:
    """The series, and its totals and sizes. Replicates stand in it as their root mean square."""
    if not isinstance(family, GaussianVariance) or family.replicate_axis is None:
        points = Points.of(y, x, None)
        return points, *statistics(family, points.y)
    total, size = statistics(family, checks.with_gaps(y, "y"))
    if total.ndim > 1:
        raise InputError(f"y must be replicates of one series, not of shape {total.shape}")
    spread = np.sqrt(total / np.where(size > 0, size, np.nan))
    if hasattr(y, "iloc"):
        import pandas

        spread = pandas.Series(spread, y.axes[1 - family.replicate_axis % 2])
    return Points.of(spread, x, None), total, size
