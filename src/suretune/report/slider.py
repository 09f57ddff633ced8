"""Before and after, under a divider that the reader drags. It is all CSS, so the page runs
nothing."""

import io

import numpy as np

from suretune.result import Result
from suretune.result.markup import embedded
from suretune.result.plots import MOST_PLANES, display_range, planes_of, view
from suretune.util.arrays import Array
from suretune.util.layout import channels_first

ZOOMS, POSITIONS = (1, 2, 4, 8), 41
STYLE = (
    """
.compare {margin: 0 0 1rem; max-width: min(900px, 75vh)}
.compare label {margin-right: .6em; white-space: nowrap}
.stage {overflow: auto; max-height: 75vh; background: #eee}
.pair {position: relative; display: none; width: calc(var(--zoom, 1) * 100%)}
.pair img {display: block; width: 100%; image-rendering: pixelated}
.pair img + img {position: absolute; top: 0; clip-path: inset(0 calc(100% - var(--at)) 0 0)}
.pair::after {content: ""; position: absolute; top: 0; bottom: 0; left: var(--at);
              border-left: 2px solid #fc0}
.track {display: flex; height: 2em; margin: .3em 0; background: #d0d7de; border-radius: 1em}
.track input {appearance: none; flex: 1; min-width: 0; margin: 0; cursor: ew-resize}
.track input:checked {background: #fc0; outline: 2px solid #1c2128; border-radius: 1em}
"""
    + "".join(f".compare:has(.z{z}:checked) {{--zoom: {z}}}\n" for z in ZOOMS)
    + "".join(
        f".compare:has(.p{n}:checked) .pair:nth-child({n + 1}) {{display: block}}\n"
        for n in range(MOST_PLANES)
    )
    + "".join(
        f".compare:has(.track :nth-child({n + 1}):{state}) "
        f"{{--at: {100 * n / (POSITIONS - 1):g}%}}\n"
        for state in ("checked", "hover")
        for n in range(POSITIONS)
    )
)


def slider(result: Result, name: str) -> str:
    """`name` is unique in the page. Empty unless the result is an image or a volume."""
    views = result._views
    if views is None or views.before.ndim != 3 or result.scaled is not None:
        return ""
    if views.planes and views.after is None:
        after = dict(planes_of(channels_first(np.asarray(result.estimate), result.channel_axis)))
        pairs = {number: (before, after[number]) for number, before in views.planes}
    else:
        one = view(result.estimate, result.channel_axis) if views.after is None else views.after
        pairs = {0: (views.before, one)}
    busiest = max(pairs, key=lambda number: np.nan_to_num(pairs[number][1]).std())

    def radio(group: str, kind: str, is_on: bool, more: str = "") -> str:
        return f'<input type="radio" name="{group}{name}" class="{kind}"{more}{" checked" * is_on}>'

    images = "".join(_pair(*pair) for pair in pairs.values())
    track = "".join(
        radio("at", "", n == POSITIONS // 2, ' aria-label="divider"') for n in range(POSITIONS)
    )
    zooms = "".join(f"<label>{radio('zoom', f'z{z}', z == 1)}{z}×</label>" for z in ZOOMS)
    planes = "".join(
        f"<label>{radio('plane', f'p{n}', number == busiest)}{number}</label>"
        for n, number in enumerate(pairs)
    )
    return (
        f'<div class="compare"><div class="stage">{images}</div><div class="track">{track}</div>'
        f"<div>Before is on the left; move along the bar. Zoom {zooms}</div>"
        f"<div{' hidden' * (len(pairs) == 1)}>Slice {planes}</div></div>"
    )


def _pair(before: Array, after: Array) -> str:
    """On one scale, which is each slice's own."""
    ends = display_range(after)
    return (
        f'<div class="pair"><img alt="after" src="{_png(after, ends)}">'
        f'<img alt="before" src="{_png(before, ends)}"></div>'
    )


def _png(image: Array, ends: tuple[float, float]) -> str:
    from PIL import Image  # here, to spare --help

    image = image[..., :3] if image.shape[-1] in (3, 4) else image[..., 0]
    levels = np.nan_to_num((image - ends[0]) / (ends[1] - ends[0] or 1)).clip(0, 1)
    Image.fromarray(np.rint(255 * levels).astype(np.uint8)).save(content := io.BytesIO(), "PNG")
    return embedded(content.getvalue())
