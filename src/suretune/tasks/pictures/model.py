"""What every model of a picture's noise does, once its open parts are read from the picture."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from suretune.arrays import Array
from suretune.errors import InputError
from suretune.noise import Gaussian
from suretune.noise.blocks import Blocks
from suretune.noise.grain import Grain
from suretune.noise.survey import Survey
from suretune.result import Result
from suretune.tasks.layout import by_channel
from suretune.tasks.observation import Observation

CORRELATED = (
    "the noise is correlated between pixels, as after JPEG, demosaicing or interpolation, so much "
    "of it stays and the error is understated; use noise='correlated', or give its kernel"
)


class Model(ABC):
    """`gaussian` is the part of it that `observe` takes."""

    gaussian = Gaussian()
    estimated: bool  # the level was read from the picture

    def __init__(self, survey: Survey, channel_axis: int | None) -> None:
        self.survey, self.channel_axis = survey, channel_axis

    @abstractmethod
    def sigma_at(self, channel: int, value: float) -> float:
        """The standard deviation of the noise about `value`; 0 if that is not known."""

    @abstractmethod
    def attach(self, data: Observation) -> Observation:
        """`data` with what `gaussian` leaves out."""

    @abstractmethod
    def describe(self, result: Result, data: Observation, x: Array) -> Result:
        """`result` with the noise filled in. `x` is the estimate, channels first."""

    @abstractmethod
    def doubts(self) -> list[str]: ...

    def _by_channel(self, values: Array) -> Any:
        return by_channel(values, self.channel_axis, self.survey.y.ndim)

    def _column(self, values: Array) -> Array:
        return values.reshape(-1, *[1] * (self.survey.y.ndim - 1))

    def _blocks(self, remedy: str) -> list[Blocks]:
        found = [blocks for blocks in self.survey.blocks if blocks is not None]
        if len(found) < len(self.survey.blocks):
            raise InputError(f"y has too few noisy 8 × 8 blocks to estimate the noise; {remedy}")
        return found


def with_grain(data: Observation, variance: Array, **parts: Array | None) -> Observation:
    """`variance`, `read` and `photon` are in the units of y."""
    counted = variance if data.seen is None else np.broadcast_to(variance, data.y.shape)[data.seen]
    if not (mean := float(np.mean(counted))) > 0:
        raise InputError("under this model y has no noise at all; check its gain and offset")
    seen = 1 if data.seen is None else data.seen
    read, photon = parts.pop("read", None), parts.pop("photon", None)
    grain = Grain(
        variance * seen / mean,
        None if photon is None else photon / np.sqrt(mean),
        None if read is None else read * seen / mean,
        parts.get("spectrum"),
    )
    return replace(data, noise=replace(data.noise, sigma=float(np.sqrt(mean)), grain=grain))
