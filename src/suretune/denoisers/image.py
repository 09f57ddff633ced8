"""What the image denoisers are given."""

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from suretune.denoisers.bank import Bank, Noisy
from suretune.util.arrays import Array
from suretune.util.layout import ChannelAxis


class UserUnits(NamedTuple):
    """How the user holds an image x: as `offset` + `scale`·x, with noise of about `sigma`."""

    offset: Array
    scale: float
    sigma: float
    channel_axis: ChannelAxis
    dtype: type


@dataclass
class Image:
    """`y`, channels first, with white noise of variance 1; and `fit`, a first estimate of it."""

    y: Array
    fit: Array
    units: UserUnits
    outputs: dict[str, Array] = field(default_factory=dict, kw_only=True)  # of users' functions

    strength = 1.0  # the filters take the noise to have so many times its variance

    def at_strength(self, strength: float) -> "Image":
        """It shares all its arrays with this one."""
        other = copy.copy(self)
        other.strength = strength
        other.units = self.units._replace(sigma=self.units.sigma * strength**0.5)
        return other

    @cached_property
    def pilot(self) -> Array:
        return self.fit.astype(np.float32, copy=False)

    @cached_property
    def bank(self) -> Bank:
        return Bank(self.pilot, self.noisy(0).level)

    def noisy(self, damping: float) -> Noisy:
        """With its noise's covariance. A blurred image gives an inverse of this `damping`."""
        return Noisy(
            self.y.astype(np.float32), np.full([1] * self.y.ndim, self.strength, np.float32)
        )
