"""Blurs with a formula. Lengths are in pixels."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.util import checks
from suretune.util.arrays import Array

# Sharp edges are averaged over so many points along each side of a pixel.
FINE = 7


@dataclass(frozen=True)
class Model(ABC):
    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None or isinstance(value, str):
                continue
            if checks.real_array(value, field.name).min() <= 0 and field.name != "angle":
                raise InputError(f"{field.name} must be above zero, not {value}")

    @abstractmethod
    def trials(self, longest: float) -> dict[str, Array]:
        """For each parameter that can be fitted, values to try for a blur up to this long."""

    @abstractmethod
    def _sampled(self, ndim: int) -> Array: ...

    @property
    def is_open(self) -> bool:
        """Whether its size is left to the data, so that it may turn out to be no blur at all."""
        return next(iter(self.trials(9))) in self.unset

    @property
    def unset(self) -> list[str]:
        return [name for name in self.trials(9) if getattr(self, name) is None]

    def example(self) -> "Model":
        """With some value for each parameter that is unset."""
        return replace(self, **{name: self.trials(9)[name][-1] for name in self.unset})

    def array(self, ndim: int = 2) -> Array:
        """Centred, and summing to 1. A flat model has two axes, whatever is asked."""
        if self.unset:
            raise InputError(f"{self} has no {' or '.join(self.unset)}; st.deblur fits that")
        values = self._sampled(ndim)
        return values / values.sum()


@dataclass(frozen=True)
class Gaussian(Model):
    """The kernel of `scipy.ndimage.gaussian_filter`.

    Parameters
    ----------
    width : float or tuple of float, optional
        The standard deviation: one for all axes, or one for each.
    """

    width: float | Sequence[float] | None = None

    def trials(self, longest: float) -> dict[str, Array]:
        return {"width": np.geomspace(0.3, longest / 4, 10)}

    def _sampled(self, ndim: int) -> Array:
        widths: Any = self.width if np.ndim(self.width) else [self.width] * ndim  # type: ignore[arg-type]
        steps = (np.arange(-int(4 * w + 0.5), int(4 * w + 0.5) + 1) / w for w in widths)
        return np.asarray(math.prod(np.ix_(*(np.exp(-0.5 * step**2) for step in steps))))


@dataclass(frozen=True)
class AnyBlur(Gaussian):
    """What `psf="auto"` stands for. Where only a Gaussian can be fitted, it is one."""


@dataclass(frozen=True)
class Disc(Model):
    """A lens out of focus: uniform within `radius`."""

    radius: float | None = None

    def trials(self, longest: float) -> dict[str, Array]:
        return {"radius": np.geomspace(0.8, longest / 2, 40)}

    def _sampled(self, ndim: int) -> Array:
        assert self.radius is not None
        side = 2 * math.ceil(self.radius - 0.5) + 1
        places = (np.arange(side * FINE) + 0.5) / FINE - side / 2
        inside = np.hypot(places[:, None], places) <= self.radius
        return inside.reshape(side, FINE, side, FINE).mean((1, 3))


@dataclass(frozen=True)
class Motion(Model):
    """A straight streak of `length`, at `angle` degrees anticlockwise from the rows."""

    length: float | None = None
    angle: float | None = None

    def trials(self, longest: float) -> dict[str, Array]:
        return {"length": np.geomspace(3, longest, 14), "angle": np.arange(0.0, 180, 7.5)}

    def _sampled(self, ndim: int) -> Array:
        assert self.length is not None
        assert self.angle is not None
        reach = math.ceil(self.length / 2)
        angle = math.radians(self.angle)
        rows, columns = np.ogrid[-reach : reach + 1, -reach : reach + 1]
        along = columns * math.cos(angle) - rows * math.sin(angle)
        across = columns * math.sin(angle) + rows * math.cos(angle)
        return np.clip(self.length / 2 + 0.5 - np.abs(along), 0, 1) * np.clip(
            1 - np.abs(across), 0, 1
        )


@dataclass(frozen=True)
class Moffat(Model):
    """A star through the atmosphere: (1 + (r/α)²)^−`beta`, of full width `fwhm` at half maximum."""

    fwhm: float | None = None
    _: KW_ONLY
    beta: float | None = None

    def trials(self, longest: float) -> dict[str, Array]:
        return {"fwhm": np.geomspace(1, longest / 2, 10), "beta": np.array([2.0, 3, 5])}

    def _sampled(self, ndim: int) -> Array:
        assert self.fwhm is not None
        assert self.beta is not None
        reach = math.ceil(4 * self.fwhm)
        alpha = self.fwhm / 2 / math.sqrt(2 ** (1 / self.beta) - 1)
        places = np.arange(-reach, reach + 1) / alpha
        return (1 + places[:, None] ** 2 + places**2) ** -self.beta
