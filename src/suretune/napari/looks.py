"""How the images of a result are shown as layers."""

from typing import Any

import numpy as np

from suretune.util.arrays import Array

MOST_VALUES = 2**22


def look_of(name: str, image: Array, layer: Any) -> tuple[Array, dict[str, Any]]:
    """The data of the new layer, and its options. `name` is a verb, or names another image."""
    if name in ("residual", "error map"):
        colormap = "magma" if name == "error map" else "gray"
        shown = image.mean(-1) if layer.rgb else image
        return shown, {"rgb": False, "colormap": colormap, "visible": False}
    if layer.rgb:  # napari shows floats from 0 to 1 only
        return (image / layer.contrast_limits[1]).clip(0, 1), {"rgb": True}
    limits = _own_limits(image) if name == "deblur" else None
    limits = limits or layer.contrast_limits
    return image, {"rgb": False, "colormap": layer.colormap, "contrast_limits": limits}


def _own_limits(image: Array) -> list[float] | None:
    """Deblurring gathers the light, so the data's limits would show it all as white."""
    values = np.ravel(image)[:: image.size // MOST_VALUES | 1]
    low, high = np.nanpercentile(values, [0.01, 99.99]).tolist()
    return [low, high] if low < high else None
