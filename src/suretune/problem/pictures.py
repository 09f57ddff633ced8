"""Pillow's images, as arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from suretune.problem.request import Request
from suretune.util.containers import comes_from


def without_pillow(y: Any, request: Request) -> tuple[Any, Request]:
    if _is_picture(request.mask):
        request = replace(request, mask=np.asarray(request.mask.convert("L")))  # type: ignore[union-attr]
    if not _is_picture(y):
        return y, request
    if y.mode in ("P", "PA"):  # its values are places in a palette
        y = y.convert("RGBA" if y.has_transparency_data else "RGB")
    values = np.asarray(y)
    if values.ndim == 3 and request.channel_axis is None and request.axes is None:
        request = replace(request, channel_axis=-1)
    return values, request


def _is_picture(value: Any) -> bool:
    return comes_from(value, "PIL") and hasattr(value, "getbands")
