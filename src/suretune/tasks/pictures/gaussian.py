"""Gaussian noise in a picture: white, or correlated in the same way everywhere."""

from dataclasses import replace

import numpy as np

from suretune.arrays import Array
from suretune.errors import InputError
from suretune.noise import Gaussian, correlated
from suretune.noise.survey import Survey
from suretune.result import Result
from suretune.tasks.layout import channels_first, user_shape
from suretune.tasks.observation import Observation, deviations_of
from suretune.tasks.pictures.model import CORRELATED, Model, with_grain

SIGNAL_DEPENDENT = (
    "the noise grows with the brightness, so dark parts are smoothed too much and bright ones too "
    "little; use noise='poisson-gaussian'"
)
IMPULSIVE = (
    "some pixels are far off, as if hot, dead or flipped, and will stay; use noise='impulsive'"
)

TEXTURED = (
    "no part of y is flat enough to show its correlated noise, so texture may have been removed "
    "with it; pass the noise's kernel and sigma"
)


class White(Model):
    """Gaussian noise as the general verbs know it, but with a level for each channel if need be."""

    def __init__(self, survey: Survey, channel_axis: int | None, given: Gaussian) -> None:
        super().__init__(survey, channel_axis)
        self.gaussian = given
        self.estimated = given.sigma is None and given.covariance is None

    def sigma_at(self, channel: int, value: float) -> float:
        if self.gaussian.sigma is not None:
            shape = user_shape(self.survey.y.shape, self.channel_axis)
            given = np.broadcast_to(deviations_of(self.gaussian.sigma, shape, None), shape)
            return float(np.nanmean(channels_first(given, self.channel_axis)[channel]))
        levels = self.survey.levels if self.estimated else None
        return 0.0 if levels is None else float(levels[channel])

    @property
    def _levels(self) -> Array | None:
        return self.survey.levels if self.estimated and self.survey.channels_differ else None

    def attach(self, data: Observation) -> Observation:
        return data if self._levels is None else with_grain(data, self._column(self._levels) ** 2)

    def describe(self, result: Result, data: Observation, x: Array) -> Result:
        return (
            result
            if self._levels is None
            else replace(result, sigma=self._by_channel(self._levels))
        )

    def doubts(self) -> list[str]:
        survey, sigma = self.survey, self.gaussian.sigma
        if self.gaussian.covariance is not None or np.asarray(sigma).size > len(survey.y):
            return []
        if survey.is_correlated:
            return [CORRELATED]
        if survey.depends_on_signal:
            return [SIGNAL_DEPENDENT]
        return [IMPULSIVE] if survey.is_impulsive else []


class Stationary(Model):
    """Correlated Gaussian noise. Without `given.kernel` or `given.spectrum`, that is estimated."""

    def __init__(self, survey: Survey, channel_axis: int | None, given: Gaussian) -> None:
        super().__init__(survey, channel_axis)
        grid, shape = survey.y.shape[1:], user_shape(survey.y.shape, channel_axis)
        if not given.is_stationary:
            self._blocks("pass its kernel and sigma")
            self.spectrum, levels = correlated.estimated_spectrum(survey.y)
        else:
            self.spectrum = correlated.given_spectrum(given, grid)
        if given.sigma is not None:
            full = np.broadcast_to(deviations_of(given.sigma, shape, None), shape)
            values = channels_first(full, channel_axis).reshape(len(survey.y), -1)
            if np.ptp(values, axis=1).any():
                raise InputError("for correlated noise, sigma must be one number for each channel")
            levels = values[:, 0]
        elif given.is_stationary:
            blocks = self._blocks("pass sigma")
            levels = np.array([correlated.level_under(self.spectrum, grid, b) for b in blocks])
        self.levels, self.estimated = levels, given.sigma is None

    def sigma_at(self, channel: int, value: float) -> float:
        return float(self.levels[channel])

    def attach(self, data: Observation) -> Observation:
        return with_grain(data, self._column(self.levels) ** 2, spectrum=self.spectrum)

    def describe(self, result: Result, data: Observation, x: Array) -> Result:
        sigma = self._by_channel(self.levels)
        whole = correlated.whole_spectrum(self.spectrum, self.survey.y.shape[1:])
        return replace(result, sigma=sigma, noise=Gaussian(sigma, spectrum=whole))

    def doubts(self) -> list[str]:
        return [TEXTURED] if self.estimated and self.survey.is_textured_all_over else []
