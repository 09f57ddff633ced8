"""A sum of trends in the link of a family."""

import numpy as np

from suretune.arrays import Array
from suretune.likelihood.sample import Sample
from suretune.noise import Family
from suretune.tasks.families import fitting
from suretune.tasks.families.study import Study, statistics
from suretune.tasks.series import Axis
from suretune.tasks.trend_result import TrendResult


def family_trends(
    y: Array, columns: list[Array], family: Family, orders: list[int], lam: float | None
) -> list[TrendResult]:
    """One part of the link for each column. Its `y` holds the partial residuals."""
    # Imported here, because Numba takes longer to load than the rest of the package.
    from suretune.likelihood.additive import Additive, Feature
    from suretune.likelihood.chain import Chain

    distinct = [np.unique(x, return_inverse=True) for x in columns]
    features = [
        Feature(Chain(values - values[0], order), places)
        for (values, places), order in zip(distinct, orders, strict=True)
    ]
    sample = Sample.of(family, *statistics(family, y))
    study = Study(Additive(features), sample, y.shape, (), has_design=True)
    if lam is None:
        outcome = fitting.tuned(study, len(columns))
    else:
        outcome = fitting.solved(study, np.full(len(columns), lam))
    fit, trends = outcome.fit, []
    residuals = -sample.loss(fit.eta)[1] / np.where(
        sample.seen, sample.information(fit.eta), np.nan
    )
    for (values, places), part, weight in zip(distinct, fit.state.face, fit.lam, strict=True):
        face, seen = part.face, np.unique(places[sample.seen])
        fields = outcome.fields()
        fields.update(lam=np.array([weight]), history=None)
        trends.append(
            TrendResult(
                estimate=part.eta[places],
                params={"Trend": float(weight)},
                dof=float(part.dof),
                knots=values[seen[face.series.knot_points(face.spline)]],
                x=values[places],
                y=part.eta[places] + residuals,
                _axis=Axis.of(values),
                _pieces=face.pieces,
                **fields,
            )
        )
    return trends
