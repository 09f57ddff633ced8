"""Checks on a point-spread function."""

import numpy as np

from suretune.errors import InputError
from suretune.util.arrays import Array, rms


def psf_warnings(psf: Array, y: Array, boundary: str) -> list[str]:
    total, found = float(psf.sum()), []
    if abs(total) <= 1e-6 * np.abs(psf).sum():
        raise InputError("psf sums to zero, so it erases the brightness; pass one that sums to 1")
    if abs(total - 1) > 0.01:
        found.append(
            f"psf sums to {total:.4g}, which scales the estimate; divide it by its sum if unmeant"
        )
    if boundary == "periodic" and _has_seam(y, psf):
        found.append("opposite edges of y do not match, so it will ring; use boundary='unknown'")
    return found


def _has_seam(y: Array, psf: Array) -> bool:
    """Whether `y` jumps far more from its last row to its first than between any other two."""
    for axis, extent in enumerate(psf.shape, start=1):
        if extent > 1 and y.shape[axis] >= 8:
            rows = np.moveaxis(y, axis, 0).astype(np.float64)
            *inner, seam = map(rms, np.diff(rows, axis=0, append=rows[:1]))
            if seam > 2 * max(inner):
                return True
    return False
