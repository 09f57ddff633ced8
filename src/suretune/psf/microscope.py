"""The diffraction pattern of a microscope's objective."""

import html
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from suretune.errors import InputError
from suretune.psf.models import Model
from suretune.util import checks
from suretune.util.arrays import Array

# The most voxels from the centre to a side of the array, across and along the axis.
REACH, DEPTH = 32, 24
_MICRONS = {"nm": 1e-3, "mm": 1e3, "m": 1e6, "Å": 1e-4}


@dataclass(frozen=True, kw_only=True)
class Microscope(Model):
    """The scalar Debye integral, with no aberration. All lengths share one unit, such as µm.

    Parameters
    ----------
    na : float, optional
        The numerical aperture. By default it is fitted.
    wavelength : float
        Of the emitted light, in vacuum.
    voxel : tuple of float
        (z, y, x) for a stack, or (y, x) for the plane in focus.
    refractive_index : float, optional
        Of the immersion. By default that of air, water or oil: the least that allows `na`.
    kind : {"widefield", "confocal"}
        The confocal's pinhole is taken as closed, and its excitation as of the same wavelength.

    References
    ----------
    Born and Wolf, Principles of Optics, section 8.8.
    """

    na: float | None = None
    wavelength: float | None = None
    voxel: Sequence[float] | None = None
    refractive_index: float | None = None
    kind: str = "widefield"

    @classmethod
    def from_ome(
        cls, source: str | os.PathLike[str], *, channel: int = 0, **given: Any
    ) -> "Microscope":
        """From an OME-TIFF file, or its XML, in µm. Other keywords replace what it says."""
        import tifffile

        xml = str(source)
        if not xml.lstrip().startswith("<"):
            with tifffile.TiffFile(source) as tiff:
                xml = tiff.ome_metadata or ""

        def stated(element: str, name: str, unit: str = "", number: int = 0) -> float | None:
            found = re.findall(rf"<(?:\w+:)?{element}\b[^>]*>", xml)[number : number + 1]
            fields = dict(re.findall(r'(\w+)="([^"]*)"', html.unescape("".join(found))))
            scale = _MICRONS.get(fields.get(f"{name}Unit", unit), 1.0)
            return float(fields[name]) * scale if name in fields else None

        sizes = [stated("Pixels", f"PhysicalSize{axis}") for axis in "ZYX"]
        sizes = sizes if (stated("Pixels", "SizeZ") or 1) > 1 else sizes[1:]
        found: dict[str, Any] = {
            "na": stated("Objective", "LensNA"),
            "wavelength": stated("Channel", "EmissionWavelength", "nm", channel),
            "refractive_index": stated("ObjectiveSettings", "RefractiveIndex"),
            "voxel": tuple(sizes) if all(sizes) else None,
            "kind": "confocal" if re.search(r'AcquisitionMode="\w*Confocal', xml) else "widefield",
        }
        return cls(**found | given)

    def trials(self, longest: float) -> dict[str, Array]:
        return {"na": np.geomspace(0.1, 0.96 * (self.refractive_index or 1.515), 12)}

    def _sampled(self, ndim: int) -> Array:
        na, voxel, kind = self.na, self.voxel, self.kind
        assert na is not None
        checks.choice(kind, "kind", ["widefield", "confocal"])
        if self.wavelength is None or voxel is None or np.shape(voxel) not in ((2,), (3,)):
            raise InputError(
                "a microscope's PSF needs wavelength, and voxel as (z, y, x) or (y, x)"
            )
        index = self.refractive_index or (1.0 if na < 0.96 else 1.333 if na < 1.28 else 1.515)
        if na >= index:
            raise InputError(f"na is {na}, and must be below the refractive index of {index}")
        if not 1e-3 < (airy := 0.61 * self.wavelength / na / voxel[-1]) < REACH:
            raise InputError(
                f"the Airy disc would be {airy:.3g} pixels; give all lengths in one unit"
            )
        aperture, wavenumber = math.asin(na / index), 2 * math.pi * index / self.wavelength
        focus = self.wavelength / index / (1 - math.cos(aperture))
        planes = min(math.ceil((2 if kind == "confocal" else 5) * focus / voxel[0]), DEPTH)
        z = np.arange(-planes, planes + 1) * voxel[0] if len(voxel) == 3 else np.zeros(1)
        cone = 0 if kind == "confocal" else z[-1] * math.tan(aperture) / voxel[-1]
        reach = min(math.ceil(6 * airy + cone), REACH)
        # A pixel gathers the light of its whole area.
        rows, columns = (
            (np.arange(6 * reach + 3) / 3 - reach - 1 / 3) * size for size in voxel[-2:]
        )
        radii = np.hypot(rows[:, None], columns)

        table = np.linspace(0, radii.max(), 16 * reach)
        count = 40 + int(wavenumber * (table[-1] * math.sin(aperture) + z[-1]))
        angles = (np.arange(count) + 0.5) / count * aperture
        rings = scipy.special.j0(wavenumber * np.outer(np.sin(angles), table))
        waves = np.exp(1j * wavenumber * np.outer(z, np.cos(angles)))
        profiles = np.abs(waves * np.sqrt(np.cos(angles)) * np.sin(angles) @ rings) ** 2
        profiles **= 2 if kind == "confocal" else 1
        fine = np.array([np.interp(radii, table, profile) for profile in profiles])
        psf = fine.reshape(len(z), 2 * reach + 1, 3, -1, 3).mean((2, 4))
        return psf if len(voxel) == 3 else psf[0]
