"""Drawing on Matplotlib axes. Nothing here imports Matplotlib itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from suretune.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Sample(Protocol):
    @property
    def lam(self) -> Array: ...
    @property
    def risk(self) -> float: ...
    @property
    def gradient(self) -> Array | None: ...


def draw_signal(
    axes: Axes,
    signal: Array,
    channel_axis: int | None,
    title: str,
    limits: tuple[float, float] | None = None,
) -> None:
    """A line for a signal, an image for a picture, and the middle slice of a volume."""
    view = signal[..., None] if channel_axis is None else np.moveaxis(signal, channel_axis, -1)
    lengths = [length for length in view.shape[:-1] if length > 1] or [1]
    view = view.reshape(*lengths, -1)
    while view.ndim > 3:
        view = view[len(view) // 2]
    axes.set_title(title)
    if view.ndim == 2:
        axes.plot(view)
        return
    low, high = limits or (view.min(), view.max())
    shades = np.clip((view - low) / ((high - low) or 1), 0, 1)
    axes.imshow(shades if view.shape[-1] == 3 else shades.mean(-1), cmap="gray", vmin=0, vmax=1)
    axes.set_axis_off()


def draw_trend(
    axes: Axes,
    x: Array,
    y: Array,
    fitted: Array,
    knots: Array,
    at_knots: Array,
    label: str = "trend",
    mirrored: bool = False,
) -> None:
    """The data, the trend through them, and its knots if they are few enough to tell apart."""
    order, shown = np.argsort(x), slice(None, None, -(-len(x) // 20_000))
    axes.plot(
        x[shown], y[shown], ".", color="0.65", markersize=4 if len(x) < 1000 else 2, label="data"
    )
    axes.plot(x[order], fitted[order], color="C3", label=label)
    if mirrored:
        axes.plot(x[order], -fitted[order], color="C3")
    if 0 < len(knots) <= 60:
        axes.plot(knots, at_knots, "o", color="C3", markerfacecolor="white", label="knots")
    axes.legend(loc="best" if len(x) < 5000 else "upper left")


def draw_search(
    axes: Axes, history: Sequence[Sample], chosen: Array, measure: str = "squared error"
) -> None:
    """The risk at each weight tried, with its slope; for several weights, the risk by trial."""
    risks = [trial.risk for trial in history]
    axes.set(title="risk, estimated from the data alone", ylabel=measure)
    if len(chosen) > 1:
        axes.plot(range(1, len(risks) + 1), risks, "o-")
        axes.set_xlabel("trial")
        return
    for trial in history:
        if trial.gradient is not None:
            ends = trial.lam[0] * np.array([0.96, 1.04])
            axes.plot(ends, trial.risk + trial.gradient[0] * (ends - trial.lam[0]), color="C0")
    axes.plot([trial.lam[0] for trial in history], risks, "o", label="tried")
    axes.axvline(chosen[0], color="C3", linestyle=":", label=f"chosen: {chosen[0]:.3g}")
    axes.set_xlabel("weight λ")
    weights = [trial.lam[0] for trial in history]
    if max(weights) > 30 * min(weights) > 0:  # a whole path, whose far end dwarfs the valley
        low, high = min(risks), float(np.median(risks))
        axes.set_xscale("log")
        if low < high < np.inf:
            axes.set_ylim(low - (high - low) / 2, high + 4 * (high - low))
    axes.legend()
