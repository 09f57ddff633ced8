"""A result as HTML, for a notebook and for the report. It needs no style sheet."""

import base64
import io
from collections.abc import Sequence
from html import escape

from suretune.result.plots import Panel

_WARNING = "background:#fff4d6;color:#4d3800;border-left:4px solid #d4a72c;padding:.4em .8em"
_GALLERY = (
    "display:grid;grid-template-columns:repeat(auto-fit,minmax(min(320px,100%),1fr));margin-top:1em"
)
_CELL = "text-align:left;vertical-align:top;padding:.1em 1.5em .1em 0"


def card(rows: Sequence[tuple[str, str]], warnings: Sequence[str], panels: Sequence[Panel]) -> str:
    notes = "".join(f'<p style="{_WARNING}"><b>Warning:</b> {escape(w)}</p>' for w in warnings)
    table = "".join(
        f'<tr><th style="{_CELL}">{escape(label)}</th><td style="{_CELL}">{escape(text)}</td></tr>'
        for label, text in rows
    )
    images = "".join(map(_image, panels))
    gallery = f'<div style="{_GALLERY}">{images}</div>'
    return f"<div>{notes}<table>{table}</table>{gallery}</div>"


def embedded(content: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(content).decode()


def _image(panel: Panel) -> str:
    from matplotlib.figure import Figure

    figure, content = Figure(figsize=panel.size, layout="constrained"), io.BytesIO()
    panel.draw(figure.subplots())
    figure.savefig(content, format="png", dpi=130, metadata={"Software": None})
    source = embedded(content.getvalue())
    return f'<img alt="{escape(panel.name)}" style="width:100%;max-width:650px" src="{source}">'
