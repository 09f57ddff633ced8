"""The OME-XML of a TIFF file."""

import html
import math
import re
from pathlib import Path
from typing import Any

import tifffile

from suretune.io.geometry import METRES, SECONDS

_PLANE_LISTS = re.compile(r"(?:\s*<((?:\w+:)?)TiffData\b(?:[^>]*/>|.*?</\1TiffData>))+", re.DOTALL)


def named_files(path: Path) -> list[Path]:
    """Those among which the planes and the metadata are spread."""
    with tifffile.TiffFile(path) as tiff:
        xml = tiff.ome_metadata or ""
    files = _files(xml, path.parent)
    for file in [each for each in files if each.suffix.lower() == ".ome" and each.is_file()]:
        files += _files(file.read_text("utf-8"), path.parent)
    return files


def _files(xml: str, folder: Path) -> list[Path]:
    names = re.findall(r"""(?:FileName|MetadataFile)=(["'])(.*?)\1""", xml)
    return [folder / html.unescape(name) for name in dict.fromkeys(name for _, name in names)]


def self_contained(xml: str, every_series: list[Any]) -> str:
    """For a new file that holds all planes in order, and points at no other file."""
    counts = [math.prod(each.shape) // math.prod(each.keyframe.shape) for each in every_series]
    places = iter(range(len(counts)))

    def in_order(match: re.Match[str]) -> str:
        if (n := next(places, None)) is None:
            return ""
        return f'<{match[1]}TiffData IFD="{sum(counts[:n])}" PlaneCount="{counts[n]}"/>'

    return re.sub(r' UUID="[^"]*"', "", _PLANE_LISTS.sub(in_order, xml), count=1)


def steps_of(xml: str, number: int) -> dict[str, float]:
    """The sizes in metres, and the time step in seconds, that series `number` states."""
    elements = re.findall(r"<(?:\w+:)?Pixels\b[^>]*>", xml)
    stated = dict(re.findall(r'(\w+)="([^"]*)"', "".join(elements[number : number + 1])))
    steps = {
        axis: float(size)
        * METRES.get(html.unescape(stated.get(f"PhysicalSize{axis}Unit", "")), 1e-6)
        for axis in "ZYX"
        if (size := stated.get(f"PhysicalSize{axis}"))
    }
    if "TimeIncrement" in stated:
        unit = SECONDS.get(html.unescape(stated.get("TimeIncrementUnit", "s")), 0)
        steps["T"] = float(stated["TimeIncrement"]) * unit
    return steps
