"""Taking an image to another format: its axes in that format's order, and what cannot go along."""

from dataclasses import replace

from suretune.io.geometry import INTERVAL, ORIENTATION, ORIGIN, SIZES, TIME
from suretune.io.image import ImageFile
from suretune.util.layout import with_channels

OME_ZARR = "OME-Zarr"

# The parts of a geometry that each format can state. The others state none.
HOLDS = {
    "NIfTI": (TIME, SIZES, INTERVAL),
    "TIFF": (TIME, SIZES, INTERVAL),
    "FITS": (TIME, SIZES, INTERVAL, ORIGIN),
    "MRC": (SIZES, ORIGIN),
    OME_ZARR: (TIME, SIZES, INTERVAL, ORIGIN),
    "Zarr": (TIME,),
}
# Where a format has an order for its axes. C is the channels, and S is colours that come last.
ORDERS = {
    "NIfTI": "XYZTQCS",
    "TIFF": "QTZCYXS",
    "FITS": "QTCSZYX",
    "MRC": "QTZYX",
    OME_ZARR: "TQCSZYX",
    "PNG": "ZYXS",
    "JPEG": "ZYXS",
    "WebP": "ZYXS",
    "AVIF": "ZYXS",
    "BMP": "ZYXS",
}


def axis_order(image: ImageFile, kind: str) -> list[int]:
    """The transposition of its pixels that this format wants."""
    places = list(range(image.pixels.ndim))
    if not image.geometry.axes or kind not in ORDERS or image.is_native(kind):
        return places
    is_last = image.channel_axis in (-1, places[-1]) and image.channels <= 4
    names = with_channels(list(image.geometry.axes), "S" if is_last else "C", image.channel_axis)
    # A stable sort, so that axes of one name keep their order.
    return sorted(places, key=lambda place: ORDERS[kind].find(names[place]) % 99)


def transposed(image: ImageFile, order: list[int]) -> ImageFile:
    if order == sorted(order):
        return image
    channel = None if image.channel_axis is None else image.channel_axis % len(order)
    others = [place for place in order if place != channel]
    grid = [sorted(others).index(place) for place in others]
    return replace(
        image,
        pixels=image.pixels.transpose(order),
        channel_axis=None if channel is None else order.index(channel),
        alpha=None if image.alpha is None else image.alpha.transpose(grid),
        valid=None if image.valid is None else image.valid.transpose(grid),
        geometry=image.geometry.along(grid),
    )


def losses(image: ImageFile, kind: str) -> list[str]:
    """A warning that names what a file of this kind cannot keep, if there is any such."""
    geometry = image.geometry
    held = HOLDS.get(kind, ())
    if geometry.directions is not None:  # its origin is the anatomy's, and means nothing alone
        held = (*held, ORIGIN, ORIENTATION) if kind == "NIfTI" else tuple(set(held) - {ORIGIN})
    lost = [] if image.is_native(kind) else [part for part in geometry.parts if part not in held]
    if image.valid is not None and kind != "TIFF":
        lost.append("mask")
    if kind != "NPY":
        lost += image.metadata.lost_in("Zarr" if kind == OME_ZARR else kind)
    if not lost:
        return []
    listed = " and ".join(filter(None, [", ".join(lost[:-1]), lost[-1]]))
    remedy = (
        "; a name that ends in .ome.zarr keeps more" if kind == "Zarr" and SIZES in lost else ""
    )
    return [f"{kind} cannot hold the input's {listed}{remedy}"]
