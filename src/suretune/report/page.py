"""The page that `--report` writes: one file, which loads nothing and runs nothing."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from suretune.report import slider
from suretune.result import Result

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body {font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff;
      max-width: 1500px; margin: 0 auto; padding: 1rem 1.5rem}
h1 {font-size: 1.1rem; color: #57606a; font-weight: 500}
td {overflow-wrap: anywhere}
h2 {overflow-wrap: anywhere; margin: 0 0 .5rem}
section {border-top: 1px solid #d0d7de; padding: 1rem 0}
footer {color: #57606a; font-size: .9rem; max-width: 50rem}
"""
_FOOTER = (
    "The error is estimated from the noisy data alone, and holds as far as the noise is as "
    "assumed. The band is one standard error of that estimate. Most of that is common to all "
    "λ, so the place of the minimum is surer than the band suggests. A residual that looks "
    "like noise is a good sign; edges or texture in it are detail that was lost."
)


def section(source: Path | str, result: Result, number: int) -> str:
    body = slider.slider(result, str(number)) + result._repr_html_()
    return f"<section><h2>{escape(str(source))}</h2>{body}</section>"


def failure(source: Path, reason: str) -> str:
    return f"<section><h2>{escape(str(source))}</h2><p>Failed: {escape(reason)}</p></section>"


def whole(command: str, sections: Sequence[str]) -> bytes:
    title = escape(f"suretune {command}")
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title><style>{_STYLE}{slider.STYLE}</style></head><body><h1>{title}</h1>",
        *sections,
        f"<footer>{_FOOTER}</footer></body></html>\n",
    ]
    return "\n".join(lines).encode(errors="replace")  # a file's name need not be valid text
