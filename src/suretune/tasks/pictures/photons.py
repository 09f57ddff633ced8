"""Photon noise in a picture."""

from dataclasses import replace

import numpy as np

from suretune import checks
from suretune.arrays import Array
from suretune.errors import InputError
from suretune.noise import PoissonGaussian
from suretune.noise.photon import excess, fit_line
from suretune.noise.survey import Survey
from suretune.result import Result
from suretune.tasks.layout import user_layout
from suretune.tasks.observation import Observation
from suretune.tasks.pictures.model import CORRELATED, Model, with_grain


class Photons(Model):
    """The variance is `gain`·mean + `base`, of which `read`² is Gaussian."""

    def __init__(self, survey: Survey, channel_axis: int | None, given: PoissonGaussian) -> None:
        super().__init__(survey, channel_axis)
        count = len(survey.y)
        gain, read, offset = (
            _per_channel(given, name, count) for name in ("gain", "sigma", "offset")
        )
        self.estimated = gain is None or read is None
        if gain is not None and read is not None:
            base = read**2 - gain * (0 if offset is None else offset)
        else:
            lines = []
            for index, blocks in enumerate(self._blocks("pass PoissonGaussian(gain, sigma)")):
                pivot = (
                    None if read is None or offset is None else (offset[index], read[index] ** 2)
                )
                lines.append(fit_line(blocks, None if gain is None else gain[index], pivot))
            gain, base = np.array(lines).T
        if read is None:
            read = np.sqrt(np.maximum(base + gain * (0 if offset is None else offset), 0))
        self.gain, self.base, self.read = gain, base, read

    @property
    def offset(self) -> Array:
        return (self.read**2 - self.base) / np.where(self.gain > 0, self.gain, np.inf)

    def sigma_at(self, channel: int, value: float) -> float:
        return float(np.sqrt(max(self.gain[channel] * value + self.base[channel], 0)))

    def _variance(self, mean: Array) -> Array:
        return self._column(self.gain) * mean + self._column(self.base)

    def attach(self, data: Observation) -> Observation:
        photon, read = self._column(self.gain), self._column(self.read) ** 2
        return with_grain(data, self._variance(data.y), photon=photon, read=read)

    def describe(self, result: Result, data: Observation, x: Array) -> Result:
        gain, read, offset = (self._by_channel(a) for a in (self.gain, self.read, self.offset))
        mean = data.operator.apply(x)
        sigma = user_layout(np.sqrt(np.maximum(self._variance(mean), 0)), self.channel_axis, float)
        return replace(result, sigma=sigma, noise=PoissonGaussian(gain, read, offset=offset))

    def doubts(self) -> list[str]:
        if self.survey.is_correlated:
            return [CORRELATED]
        for gain, base, blocks in zip(self.gain, self.base, self.survey.blocks, strict=True):
            if (
                not self.estimated
                and blocks is not None
                and not 0.75 < (ratio := excess(blocks, gain, base)) < 1.6
            ):
                return [
                    f"the noise has {ratio:.3g} times the variance that this model gives it; use "
                    "noise='poisson-gaussian', which estimates the gain and the offset"
                ]
        return []


def _per_channel(model: PoissonGaussian, name: str, count: int) -> Array | None:
    if (given := getattr(model, name)) is None:
        return None
    values = checks.real_array(given, name).astype(np.float64).ravel()
    if len(values) not in (1, count) or (name != "offset" and values.min() < 0):
        least = "" if name == "offset" else ", zero or more"
        raise InputError(f"{name} must be one number or one for each channel{least}, not {given}")
    return np.resize(values, count)
