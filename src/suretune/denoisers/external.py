"""A user's function or PyTorch module, as a denoiser."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from suretune.denoisers.base import Denoiser
from suretune.denoisers.image import Image
from suretune.errors import InputError
from suretune.util import checks
from suretune.util.arrays import Array, inner, rms
from suretune.util.layout import channels_first, user_view
from suretune.util.tensors import on_arrays
from suretune.util.threads import Lock

# In σ. An estimate is cut off so far from the data, where its squares still fit in float32.
FARTHEST = 1e6
# The mean divergence, out of 1, that a small step may miss.
MISSED_DIVERGENCE = 0.02


@dataclass(frozen=True)
class External(Denoiser[Image]):
    """`function(image, sigma)` works in the user's units and layout. It may have a `halo`."""

    function: Callable[[Any, float], Any]
    _lock: Lock = field(default_factory=Lock)

    cost = 0.0  # it is never dropped for its time

    def __post_init__(self) -> None:
        checks.function(self.function, self._label)
        checks.whole(self.halo, f"the halo of {self._label}", 0)

    @property
    def _label(self) -> str:
        return f"denoiser {self.name!r}" if self.name else "denoiser"

    @property
    def halo(self) -> int:
        return getattr(self.function, "halo", 0)

    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        image.outputs[self.name] = self._applied(image, image.y)
        return image.outputs[self.name]

    def _applied(self, image: Image, y: Array) -> Array:
        offset, scale, sigma, channel_axis, dtype = image.units
        values = offset + scale * y.astype(np.float64)
        given: Array = np.array(user_view(values, channel_axis), dtype, order="C")
        try:
            with self._lock:
                output = np.asarray(on_arrays(self.function)(given, sigma))
        except Exception as error:
            raise InputError(
                f"{self._label} raised {error!r}, and so refused the call f(image, sigma) with an "
                f"image of shape {given.shape}"
            ) from error
        output = checks.returned(output, self._label, given.shape)
        if not np.isfinite(output).all():
            raise InputError(f"{self._label} returned NaN or infinity at sigma = {sigma:.3g}")
        x = (channels_first(output, channel_axis) - offset) / scale
        return x.clip(y - FARTHEST, y + FARTHEST).astype(y.dtype)

    def verify(self, image: Image, perturbed: Image) -> None:
        x = image.outputs[self.name]
        moved = perturbed.outputs[self.name]
        checks.repeatable(self._label, x, self._applied(image, image.y), moved)
        if np.mean(moved == x) < 0.5:
            return
        # A function that rounds its input ignores a small step, and would seem to keep no noise.
        step = perturbed.y - image.y
        long_step = step / rms(step)
        divergence = inner(moved - x, step) / inner(step, step)
        long_divergence = inner(self._applied(image, image.y + long_step) - x, long_step) / x.size
        if long_divergence > 2 * abs(divergence) + MISSED_DIVERGENCE:
            raise InputError(
                f"{self._label} ignores small changes to the image, so its error cannot be "
                "estimated; let it work on floats, with no rounding"
            )
