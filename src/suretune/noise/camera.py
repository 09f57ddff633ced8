"""The noise of a finished photograph, after demosaicing, sharpening, a tone curve and JPEG.

It is correlated over tens of pixels, differently in luminance and in chroma, and its level follows
the brightness. Each octave of the spectrum is read from the flatter blocks of a size that suits it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from suretune.errors import InputError
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.general.colour import is_textured
from suretune.noise.model import NoiseModel, Proposal
from suretune.noise.signs import is_compressed
from suretune.util.arrays import Array, Shape, quantile

# Luminance and two chromas, as orthonormal rows.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
SIDES, MOST_BLOCKS, SHORTEST = (8, 16, 32), 4096, 96
# Blocks begin off JPEG's grid, on which it has erased the noise that it made blocky.
SHIFT = 4
# These were fitted on half of the CC, PolyU and SIDD photographs, and on simulated noise.
# A block is flat up to a multiple of a quantile of the energy. JPEG erases the noise of the
# quietest blocks, and makes that of the others uneven.
FLAT, FLAT_IN_JPEG = (1.25, 0.05), (2.0, 0.3)
# By how much flat blocks understate the variance; the most that the power may grow in an octave.
UNDERSTATED, GROWTH = 1.65, (1.2, 4.0, 4.0)
# The variance that JPEG's rounding leaves in the detail, in squared levels of 8 bits.
JPEG_ERROR = 3.5

TEXTURED = (
    "no part of y is flat enough to tell a camera's noise from texture, so some texture may have "
    "been removed; to keep it, use noise='gaussian'"
)


@dataclass(frozen=True, eq=False)
class Camera(NoiseModel):
    """Noise with a spectrum for luminance and one for each chroma, and a level that follows the
    brightness. `st.estimate_noise` or `noise="camera"` fits it to an RGB image."""

    powers: Array | None = field(default=None, repr=False)  # of each component's 32 × 32 DCT
    curve: tuple[Array, Array] | None = field(default=None, repr=False)  # brightness, log level
    channel_axis: int = -1
    estimated: bool = field(default=False, repr=False)
    unseen: float = field(default=0.0, repr=False)

    mixing = OPPONENT
    level_error = 0.15
    describes_clipping = True

    @property
    def name(self) -> str:
        return "camera"

    def describe(self) -> str:
        return "a camera's: correlated in luminance and chroma, and varying with brightness"

    def variance(self, mean: Array) -> Array:
        if self.powers is None or self.curve is None:
            raise InputError("this model is not fitted yet; st.estimate_noise fits it")
        brightness = np.mean(mean, self.channel_axis, keepdims=True)
        level = self.powers.mean() * np.exp(np.interp(brightness, *self.curve))
        return np.broadcast_to(level, np.shape(mean))

    def power(self, grid: Shape) -> Array:
        assert self.powers is not None
        frequencies = np.abs(np.fft.fftfreq(grid[0]))[:, None], np.fft.rfftfreq(grid[1])
        places = 2 * SIDES[-1] * np.array(np.broadcast_arrays(*frequencies))
        power = np.array([_between(table, places) for table in self.powers])
        return power / scipy.fft.irfftn(power.mean(0), grid)[0, 0]

    def fit(self, data: Diagnostics) -> Camera:
        axis = data.layout.channel_axis
        if data.y.shape[0] != 3 or data.y.ndim != 3 or not isinstance(axis, int | np.integer):
            raise InputError("camera noise is for one RGB image; use noise='correlated'")
        if self.powers is not None:
            return replace(self, channel_axis=axis)
        if min(data.y.shape[1:]) < SHORTEST:
            raise InputError(f"camera noise needs {SHORTEST} pixels a side; use noise='correlated'")
        scales = [_blocks(data.y, side) for side in SIDES]
        curve = _curve(*scales[0])
        levels = (np.exp(np.interp(means, *curve))[:, None, None] for _, means in scales)
        is_jpeg = is_compressed(data.y.mean(0, dtype=np.float32))
        tables = [
            _flat_powers(s / level, is_jpeg) for (s, _), level in zip(scales, levels, strict=True)
        ]
        powers = UNDERSTATED * np.array(list(map(_stitched, zip(*tables, strict=True), GROWTH)))
        unseen = JPEG_ERROR * _level_of_8_bits(data.y) ** 2 if is_jpeg else 0.0
        return Camera(powers, curve, axis, True, float(unseen))

    def propose(self, data: Diagnostics) -> list[Proposal]:
        """For correlated noise that ties the colours together. The score takes the channels one by
        one, so it cannot weigh this model against the others."""
        if not (data.judged and data.is_correlated):
            return []
        camera = self.fit(data)
        return [] if camera.has_independent_channels else [Proposal(camera, -math.inf)]

    def diagnose(self, data: Diagnostics) -> list[str]:
        grey = data.inner.mean(0, dtype=np.float32)
        return [TEXTURED] if is_textured(grey, data.limits) else []

    @property
    def has_independent_channels(self) -> bool:
        """Demosaicing ties the channels' noise together, so that at middle frequencies luminance
        has at least twice the power of chroma."""
        assert self.powers is not None
        middle = np.add(*np.indices(self.powers.shape[1:])) // 12 == 1
        luminance, *chromas = np.log(self.powers[:, middle].mean(1))
        return bool(abs(luminance - np.mean(chromas)) < 0.6)


def _level_of_8_bits(y: Array) -> float:
    """In the units of y, which may have been scaled to 1 or to 16 bits."""
    top = float(np.nanmax(y))
    return 1 / 255 if top < 2 else 1.0 if top < 512 else top / 255


def _blocks(y: Array, side: int) -> tuple[Array, Array]:
    """The squared DCT of some blocks in each component, less its mean; and their brightness."""
    windows = np.lib.stride_tricks.sliding_window_view(y, (side, side), (1, 2))
    windows = windows[:, SHIFT :: max(side // 2, 8), SHIFT :: max(side // 2, 8)]
    count = windows.shape[1] * windows.shape[2]
    chosen = np.linspace(0, count - 1, min(count, MOST_BLOCKS * 8 // side)).astype(int)
    rows, columns = np.unravel_index(chosen, windows.shape[1:3])
    blocks = windows[:, rows, columns].astype(np.float64)
    blocks = blocks[:, np.ptp(blocks, axis=(2, 3)).sum(0) > 0]  # neither blank nor with a gap
    if blocks.shape[1] < 16:
        raise InputError("y has too few noisy blocks for camera noise; use noise='correlated'")
    components = np.einsum("ab,b...->a...", OPPONENT, blocks)
    squares = scipy.fft.dctn(components, axes=(2, 3), norm="ortho") ** 2
    squares[..., 0, 0] = 0
    return squares + 1e-9 * squares.mean(), blocks.mean((0, 2, 3))


def _curve(squares: Array, means: Array) -> tuple[Array, Array]:
    """The logarithm of the level at eight brightnesses, from the quietest quarter at each."""
    fineness = np.add(*np.indices(squares.shape[2:]))
    energy = squares[:, :, (fineness >= 2) & (fineness <= 8)].sum((0, 2))
    groups = np.array_split(np.argsort(means), 8)
    logs = np.log([quantile(energy[group], 0.25) for group in groups])
    return np.array([means[group].mean() for group in groups]), (logs - np.median(logs)).clip(-1, 1)


def _flat_powers(squares: Array, is_jpeg: bool) -> list[Array]:
    """For each component. An edge in luminance is likely one in chroma too."""
    energy = np.log(squares.sum((2, 3)))
    tables = []
    multiple, fraction = FLAT_IN_JPEG if is_jpeg else FLAT
    for index, own in enumerate(squares):
        roughness = (energy[0] + energy[index]) / 2
        flat = own[roughness <= quantile(roughness, fraction) + np.log(multiple)]
        tables.append(np.minimum(flat, 8 * flat.mean(0)).mean(0))
    return tables


def _stitched(tables: tuple[Array, ...], growth: float) -> Array:
    """The first table, with its lowest frequencies from each larger one in turn."""
    table = tables[0].copy()
    for larger in tables[1:]:
        most = growth * table[[2, 0, 2, 1], [0, 2, 1, 2]].mean()
        table[0, 0] = most
        places = np.indices(larger.shape)
        table[:2, :2] = np.minimum(table[:2, :2], most)
        table = np.where(
            np.hypot(*places) < 3.5, np.minimum(larger, most), _between(table, places / 2)
        )
    # Noise levels off at the lowest frequencies, and an image does not.
    table[:2, :2] = np.minimum(table[:2, :2], 1.3 * table[[0, 2], [2, 0]].mean())
    table[0, 0] = max(table[0, 1], table[1, 0])
    return table


def _between(table: Array, places: Array) -> Array:
    return np.exp(scipy.ndimage.map_coordinates(np.log(table), places, order=1, mode="nearest"))
