"""Where and when each frame of a DICOM series lies, by PS3.3 C.7.6.2 and C.7.6.16."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from suretune.errors import InputError
from suretune.io.geometry import METRES, Geometry
from suretune.util.arrays import Array

# In mm: slices that are closer than this are one.
SAME_PLACE = 1e-3
# From DICOM's left, posterior and superior to right, anterior and superior.
_TO_RAS = np.diag([-1.0, -1, 1, 1])


@dataclass(frozen=True)
class Frame:
    dataset: Any
    number: int

    def group(self, name: str) -> Any:
        """Where an enhanced file keeps such attributes, and otherwise the data set itself."""
        own = self.dataset.get("PerFrameFunctionalGroupsSequence", [])[self.number :][:1]
        groups = [*own, *self.dataset.get("SharedFunctionalGroupsSequence", [])]
        return next((group.get(name)[0] for group in groups if group.get(name)), self.dataset)

    @property
    def sides(self) -> Array | None:
        """The directions of a row and of a column."""
        stated = self.group("PlaneOrientationSequence").get("ImageOrientationPatient")
        return np.array(stated, float).reshape(2, 3) if stated else None

    @property
    def position(self) -> Array | None:
        holder = self.group("PlanePositionSequence")
        stated = holder.get("ImagePositionPatient")
        sides = self.sides
        if not stated or sides is None:
            return None
        if holder is not self.dataset or frame_count(self.dataset) == 1:
            return np.array(stated, float)
        offsets = self.dataset.get("GridFrameOffsetVector")  # of a dose
        if not offsets:
            return None
        return np.array(stated, float) + (offsets[self.number] - offsets[0]) * np.cross(*sides)

    @property
    def echo(self) -> float:
        echo = self.group("MREchoSequence")
        return float(echo.get("EffectiveEchoTime") or self.dataset.get("EchoTime") or 0)

    @property
    def seconds(self) -> float | None:
        """From any one moment."""
        dataset = self.dataset
        trigger = self.group("CardiacSynchronizationSequence").get("NominalCardiacTriggerDelayTime")
        for stated in (trigger, dataset.get("TriggerTime"), dataset.get("FrameReferenceTime")):
            if stated not in (None, ""):
                return float(stated) / 1000
        if dataset.get("FrameTime"):
            return self.number * float(dataset.FrameTime) / 1000
        moment = self.group("FrameContentSequence").get("FrameAcquisitionDateTime")
        clock = str(moment)[8:] if moment else str(dataset.get("AcquisitionTime") or "")
        clock = clock.replace(":", "").split("+")[0].split("-")[0]
        if len(clock) < 6:
            return None
        return 3600 * int(clock[:2]) + 60 * int(clock[2:4]) + float(clock[4:])

    @property
    def turn(self) -> tuple[float, ...]:
        """What orders the frames of one place."""
        index = self.group("FrameContentSequence").get("TemporalPositionIndex")
        index = index or self.dataset.get("TemporalPositionIdentifier") or 0
        return int(index), self.seconds or 0, int(self.dataset.get("InstanceNumber") or 0)


class Stack(NamedTuple):
    places: Array  # of the frames in their list, by time, echo and slice
    geometry: Geometry  # with the axes T, Z, Y and X, whatever their lengths
    notes: tuple[str, ...]


def frame_count(dataset: Any) -> int:
    return int(dataset.get("NumberOfFrames") or 1)


def stacked(frames: Sequence[Frame]) -> Stack:
    """The frames must be parallel."""
    first = frames[0]
    positions = [frame.position for frame in frames]
    sides = first.sides
    is_placed = sides is not None and all(position is not None for position in positions)
    if is_placed and sides is not None:
        depths = np.array(positions) @ np.cross(*sides)
    else:  # a cine says that it is one, and anything else is a volume in the order of its files
        is_cine = any(first.dataset.get(name) for name in ("FrameTime", "FrameTimeVector"))
        depths = np.arange(len(frames)) * (not is_cine)
    by_depth = np.argsort(depths, kind="stable")
    slices = np.empty(len(frames), int)
    slices[by_depth] = np.cumsum(np.r_[0, np.diff(depths[by_depth]) > SAME_PLACE])
    is_repeated = slices.max() + 1 < len(frames)
    echoes = np.unique([f.echo if is_repeated else 0 for f in frames], return_inverse=True)[1]

    counts = np.zeros((echoes.max() + 1, slices.max() + 1), int)
    np.add.at(counts, (echoes, slices), 1)
    if np.ptp(counts):
        raise InputError(
            f"the slices of a series have from {counts.min()} to {counts.max()} frames for each "
            "echo, so some are missing or doubled; give each whole volume a folder"
        )
    order = sorted(range(len(frames)), key=lambda n: (echoes[n], slices[n], frames[n].turn))
    places = np.reshape(order, (*counts.shape, -1)).transpose(2, 0, 1)

    times = [frames[n].seconds or 0 for n in places[:, 0, 0]]
    interval = float(np.median(np.diff(times))) if len(times) > 1 else None
    corners = np.array([positions[n] for n in places[0, 0]]) if is_placed else None
    return Stack(places, *_geometry(first, corners, interval))


def _geometry(
    first: Frame, corners: Array | None, interval: float | None
) -> tuple[Geometry, tuple[str, ...]]:
    measures = first.group("PixelMeasuresSequence")
    across = measures.get("PixelSpacing") or first.dataset.get("ImagerPixelSpacing") or (0, 0)
    depth = measures.get("SpacingBetweenSlices") or measures.get("SliceThickness")
    offsets = np.ravel(first.dataset.get("GridFrameOffsetVector") or [])
    depth = abs(offsets[1] - offsets[0]) if len(offsets) > 1 else depth
    sides = first.sides
    if corners is None or sides is None:
        return Geometry.of("TZYX", [interval, depth, *across], METRES["mm"]), ()

    through = np.cross(*sides)
    notes: tuple[str, ...] = ()
    if len(corners) > 1:
        # Under a tilted gantry the slices do not advance along their normal.
        through = (corners[-1] - corners[0]) / (len(corners) - 1)
        depth = np.linalg.norm(through)
        gaps = np.linalg.norm(np.diff(corners, axis=0), axis=1)
        if gaps.max() > 1.1 * gaps.min():
            notes = (
                f"the slices lie from {gaps.min():g} to {gaps.max():g} mm apart, but count as even",
            )
    affine = np.vstack([np.c_[sides.T, through, corners[0]], [0, 0, 0, 1]])
    geometry = Geometry.of("TZYX", [interval, depth, *across], METRES["mm"])
    return geometry.with_affine(_TO_RAS @ affine), notes
