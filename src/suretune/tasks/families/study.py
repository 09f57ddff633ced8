"""A checked sample and its model: what every verb for a family works on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from suretune.arrays import Array, Shape
from suretune.errors import InputError
from suretune.likelihood.model import Fit, Model
from suretune.likelihood.sample import Sample
from suretune.noise import Family, GaussianVariance
from suretune.noise.dispersion import sign_correlations


@dataclass(frozen=True)
class Study:
    """`shape` is that of the observations. `neighbours` are its axes along which the penalty ties
    η together, so that one observation can be predicted from the next."""

    model: Model
    sample: Sample
    shape: Shape
    neighbours: tuple[int, ...]
    has_design: bool = False
    correlations: Array | None = None  # of the noise, along each axis, if the data tell
    zeros: Array | None = None  # where a continuous y is exactly zero, and so was raised a little

    def require_minimiser(self, lam: Array) -> None:
        sample = self.sample
        if not sample.seen.any():
            raise InputError("all of y is missing")
        if self.model.has_minimiser(sample, lam):
            return
        own = sample.own[sample.seen]
        if (own == -np.inf).all():
            cause = "every value of y is zero"
        elif (own == np.inf).all():
            cause = "every trial is a success"
        elif not lam.all():
            cause = "with a weight of zero, nothing holds the fit back"
        elif (own == np.inf).any():
            cause = "the outcomes are separable by a fit that the penalty ignores"
        else:
            cause = "a fit that the penalty ignores can sink at the zeros and stay put elsewhere"
        raise InputError(
            f"no minimiser exists: {cause}, so the likelihood rises for ever as the link goes to "
            "infinity; lower the order, or add a penalty such as Ridge() with a weight above zero"
        )

    def has_sunk(self, fit: Fit) -> bool:
        """Whether the little that stands in for a zero is what holds the estimate up."""
        return self.zeros is not None and bool((fit.eta - self.sample.own < 2)[self.zeros].any())

    def fit(self, lam: Array) -> Fit:
        """From a cold start, so that it does not depend on what was tried before."""
        self.require_minimiser(lam)
        return self.model.fit(self.sample, lam)


def correlations(family: Family, y: Array) -> Array | None:
    """Only Gaussians of mean zero show their noise apart from their signal."""
    if not isinstance(family, GaussianVariance):
        return None
    found = sign_correlations(y)
    return found if family.replicate_axis is None else np.delete(found, family.replicate_axis)


def statistics(family: Family, y: Any) -> tuple[Array, Array]:
    """The totals, and a size for each."""
    total, size = family.statistics(np.asarray(y, float))
    return total, np.broadcast_to(size, total.shape)
