"""Denoisers for a scene that moves: any filter, on each frame alone or with time as space."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from suretune.denoisers.bank import Bank, Noisy
from suretune.denoisers.base import Denoiser
from suretune.denoisers.filters import FIT, Filter
from suretune.denoisers.image import Image
from suretune.util import progress
from suretune.util.arrays import Array


class Frames(NamedTuple):
    """Where time lies among the axes that are folded into channels, by their lengths."""

    before: int
    number: int
    after: int

    @property
    def colours(self) -> int:
        return self.before * self.after

    def unfolded(self, x: Array) -> Array:
        """With the axes (colour, time, ...). What all channels share stays shared."""
        if len(x) == 1:
            return x[np.newaxis]
        parted = x.reshape(*self, *x.shape[1:]).swapaxes(1, 2)
        return parted.reshape(self.colours, self.number, *x.shape[1:])

    def folded(self, x: Array) -> Array:
        parted = x.reshape(self.before, self.after, *x.shape[1:]).swapaxes(1, 2)
        return parted.reshape(-1, *x.shape[2:])


class _View(Image):
    """Some of an image's values, in another arrangement."""

    def __init__(self, noisy: Noisy, fit: Array) -> None:
        self.y = noisy.y
        self.fit = fit
        self._noisy = noisy

    @cached_property
    def bank(self) -> Bank:
        return Bank(self.pilot, self._noisy.level)

    def noisy(self, damping: float) -> Noisy:
        return self._noisy


@dataclass(frozen=True)
class _Rearranged(Denoiser[Image]):
    """It builds on estimates that were made in the same arrangement."""

    filter: Filter
    frames: Frames

    has_lattice = True

    @property
    def cost(self) -> float:
        return self.filter.cost

    @property
    def _sources(self) -> dict[str, str]:
        suffix = self.name.removeprefix(self.filter.name)
        return {name: name + suffix for name in self.filter.needs if name != FIT}

    @property
    def needs(self) -> Collection[str]:
        return self._sources.values()

    def _unfolded(
        self, image: Image, earlier: Mapping[str, Array]
    ) -> tuple[Noisy, Array, dict[str, Array]]:
        unfolded = self.frames.unfolded
        noisy = image.noisy(0)
        noisy = replace(noisy, y=unfolded(noisy.y), level=unfolded(noisy.level))
        known = {own: unfolded(earlier[name]) for own, name in self._sources.items()}
        return noisy, unfolded(image.fit), known


class _OnEachFrame(_Rearranged):
    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        noisy, fit, known = self._unfolded(image, earlier)
        estimate = np.empty_like(noisy.y)
        for time in range(self.frames.number):
            level = noisy.level[:, time % noisy.level.shape[1]]
            frame = _View(replace(noisy, y=noisy.y[:, time], level=level), fit[:, time])
            own = {name: x[:, time] for name, x in known.items()}
            with progress.part(1 / self.frames.number):
                estimate[:, time] = self.filter(frame, own)
        return self.frames.folded(estimate)


class _AlongTime(_Rearranged):
    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        noisy, fit, known = self._unfolded(image, earlier)
        if noisy.covariance is not None:  # the frames' noise is independent
            covariance = np.zeros(noisy.y.shape[1:])
            covariance[0] = noisy.covariance
            noisy = replace(noisy, covariance=covariance)
        # Each frame has had its own mean taken off, which would make the scene flicker.
        means = self.frames.unfolded(image.units.offset / image.units.scale)
        means = (means - means.mean(1, keepdims=True)).astype(np.float32)
        volume = _View(replace(noisy, y=noisy.y + means), fit + means)
        estimate = self.filter(volume, {name: x + means for name, x in known.items()})
        return self.frames.folded(estimate - means)


def on_each_frame(filters: Sequence[Filter], frames: Frames) -> list[Denoiser[Image]]:
    return [_OnEachFrame(f"{each.name}-by-frame", each, frames) for each in filters]


def along_time(filters: Sequence[Filter], frames: Frames) -> list[Denoiser[Image]]:
    return [_AlongTime(f"{each.name}-in-time", each, frames) for each in filters]
