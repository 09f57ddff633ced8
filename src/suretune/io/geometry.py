"""What the axes of an image mean. Every reader fills this in, and every writer uses it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from suretune.util.arrays import Array

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12, "inch": 0.0254}
METRES |= dict.fromkeys(("µm", "μm", "um", "micron", "microns", "\\u00B5m"), 1e-6)
SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "µs": 1e-6, "us": 1e-6, "min": 60.0, "h": 3600.0}

SPACE = "XYZ"
# The parts of a geometry, as a warning names them.
TIME = "time axis"
SIZES = "voxel sizes"
INTERVAL = "time step"
ORIGIN = "origin"
ORIENTATION = "orientation"


@dataclass(frozen=True, eq=False)
class Geometry:
    """Of a grid, which is an array without its channels.

    Attributes
    ----------
    axes : str
        A letter for each axis: X, Y or Z; T for time; Q for frames of any other kind. It is empty
        if the file does not say, and every axis is then taken for space.
    steps : tuple
        Along each axis, in `unit` for space and in seconds for time. None where it is not known.
    unit : float or None
        In metres.
    origin : tuple or None
        The x, y and z of the first voxel's centre, in `unit`.
    directions : 3 × 3 array or None
        Its columns point along X, Y and Z in a patient's right, anterior and superior. None if
        there is no anatomy; the axes are then the world's own.
    """

    axes: str = ""
    steps: tuple[float | None, ...] = ()
    unit: float | None = None
    origin: tuple[float, ...] | None = None
    directions: Array | None = None

    @classmethod
    def of(
        cls, axes: str, steps: Sequence[float | None] = (), unit: float | None = None
    ) -> "Geometry":
        """A step that is not a positive number is unknown."""
        known = tuple(float(step) if step and 0 < step < math.inf else None for step in steps)
        return cls(axes, known or (None,) * len(axes), unit)

    def placed(self, origin: Sequence[float]) -> "Geometry":
        """An origin of zero is every format's default, and so says nothing."""
        return replace(self, origin=tuple(map(float, origin))) if any(origin) else self

    def with_affine(self, affine: Array) -> "Geometry":
        """From the indices along X, Y and Z to a patient's right, anterior and superior."""
        sizes = np.linalg.norm(affine[:3, :3], axis=0)
        if not (np.isfinite(affine).all() and sizes.all()):
            return self
        origin = tuple(affine[:3, 3].tolist())
        return replace(self, origin=origin, directions=affine[:3, :3] / sizes)

    def step(self, axis: str) -> float | None:
        return self.steps[self.axes.index(axis)] if axis in self.axes else None

    def size(self, axis: str, unit: float) -> float | None:
        """Of a voxel along X, Y or Z, in a `unit` of so many metres."""
        step = self.step(axis)
        return float(f"{step * self.unit / unit:.9g}") if step and self.unit else None

    def position(self, axis: str, unit: float) -> float:
        """The origin's, for a format whose axes are the world's. 0 if it has none there."""
        if self.origin is None or self.unit is None or self.directions is not None:
            return 0.0
        return self.origin[SPACE.index(axis)] * self.unit / unit if axis in SPACE else 0.0

    @property
    def frames(self) -> tuple[int, ...]:
        return tuple(place for place, axis in enumerate(self.axes) if axis not in SPACE)

    @property
    def parts(self) -> list[str]:
        """Those that it knows."""
        known = {
            TIME: "T" in self.axes,
            SIZES: self.unit and any(map(self.step, SPACE)),
            INTERVAL: self.step("T"),
            ORIGIN: self.origin is not None,
            ORIENTATION: self.directions is not None,
        }
        return [part for part, is_known in known.items() if is_known]

    def along(self, places: Sequence[int]) -> "Geometry":
        """With only these axes, in this order."""
        axes = "".join(self.axes[place] for place in places) if self.axes else ""
        steps = tuple(self.steps[place] for place in places) if self.steps else ()
        return replace(self, axes=axes, steps=steps)

    def renamed(self, axes: str) -> "Geometry":
        """As the user names them. A step stays only if its axis stays space, or stays time."""
        before = self.axes or "X" * len(axes)
        steps = self.steps or (None,) * len(axes)
        pairs = zip(before, axes, steps, strict=True)
        kept = [
            step if old == new or {old, new} <= set(SPACE) else None for old, new, step in pairs
        ]
        if self.directions is not None:  # the file knows better which way is which
            axes = "".join(
                a if {a, b} <= set(SPACE) else b for a, b in zip(before, axes, strict=True)
            )
        return replace(self, axes=axes, steps=tuple(kept))


def usual_axes(count: int) -> str:
    """Of a stack whose format says only that its last axes are rows and columns."""
    return "ZYX"[-count:] if 0 < count <= 3 else ""
