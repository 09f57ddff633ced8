"""A picture as it comes from a file."""

from dataclasses import dataclass

import numpy as np

from suretune.arrays import Array


@dataclass(frozen=True)
class Picture:
    """Pixels in the file's own dtype and units, with any transparency kept apart."""

    pixels: Array
    channel_axis: int | None = None
    alpha: Array | None = None

    @classmethod
    def from_samples(cls, samples: Array, has_alpha: bool) -> "Picture":
        """From an array whose last axis holds the colours, and then the alpha if there is one."""
        alpha = samples[..., -1] if has_alpha else None
        colours = samples[..., :-1] if has_alpha else samples
        if colours.shape[-1] == 1:
            return cls(colours[..., 0], None, alpha)
        return cls(colours, -1, alpha)

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape without the channels."""
        shape = list(self.pixels.shape)
        if self.channel_axis is not None:
            del shape[self.channel_axis]
        return tuple(shape)

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.pixels.shape[self.channel_axis]

    def samples(self) -> Array:
        """The inverse of `from_samples`, but plain grey gets no last axis."""
        if self.channel_axis is None:
            colours = self.pixels[..., np.newaxis]
        else:
            colours = np.moveaxis(self.pixels, self.channel_axis, -1)
        if self.alpha is not None:
            alpha = self.alpha[..., np.newaxis].astype(colours.dtype)
            colours = np.concatenate([colours, alpha], axis=-1)
        return np.ascontiguousarray(colours[..., 0] if colours.shape[-1] == 1 else colours)
