"""Drawing a table whose columns each have their own units."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from suretune.result.plots import Panel, legible
from suretune.util.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_COLUMNS = 24
MOST_POINTS = 1000
# Of the width of a column's strip, the part over which its points are spread.
SPREAD = 0.8


def table_panel(estimate: Any, gaps: Array | None, filled: Any) -> Panel:
    """A strip for each column, on its own scale: its observed cells, and what fills its gaps."""
    numbers = filled[estimate.columns] if hasattr(estimate, "columns") else filled
    values = np.asarray(numbers, float)
    is_gap = np.zeros(values.shape, bool) if gaps is None else gaps
    labels = getattr(estimate, "columns", range(values.shape[1]))
    shown = list(range(values.shape[1]))
    if len(shown) > MOST_COLUMNS:  # those with the most gaps
        shown = sorted(np.argsort(-is_gap.sum(0), kind="stable")[:MOST_COLUMNS].tolist())

    def draw(axes: Axes) -> None:
        axes.set_axis_off()
        some = (
            "" if len(shown) == values.shape[1] else f", in {len(shown)} of {len(labels)} columns"
        )
        axes.set_title(f"observed (grey) and filled (red), row by row{some}")
        for place, column in enumerate(shown):
            top = 1 - place / len(shown)
            height = SPREAD / len(shown)
            strip = axes.inset_axes((0, top - height, 1, height))
            _draw_column(strip, values[:, column], is_gap[:, column])
            label = legible(str(labels[column])[:24], f"column {column}")
            strip.set_ylabel(label.pop("text"), rotation=0, ha="right", va="center", **label)
            is_last = place == len(shown) - 1
            strip.tick_params(labelbottom=is_last, bottom=is_last, labelsize="x-small")

    return Panel("columns", draw, (9, max(4.5, 1 + 0.6 * len(shown))))


def _draw_column(axes: Axes, values: Array, is_gap: Array) -> None:
    for chosen, colour in (~is_gap, "0.65"), (is_gap, "C3"):
        rows = np.flatnonzero(chosen)
        rows = rows[:: 1 + len(rows) // MOST_POINTS]
        axes.plot(rows, values[rows], ".", color=colour, markersize=3)
    axes.set_xlim(-1, len(values))
    axes.locator_params("y", nbins=2)
