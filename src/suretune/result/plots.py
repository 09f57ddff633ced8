"""Drawing on Matplotlib axes. Nothing here imports Matplotlib itself."""

from __future__ import annotations

import contextlib
import textwrap
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from suretune.util.arrays import Array, Shape, rms
from suretune.util.layout import ChannelAxis, channels_first

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LONGEST_SIDE, MOST_PLANES = 1024, 9


class Sample(Protocol):
    @property
    def lam(self) -> Array: ...
    @property
    def risk(self) -> float: ...
    @property
    def risk_error(self) -> float | None: ...
    @property
    def gradient(self) -> Array | None: ...


class Panel(NamedTuple):
    name: str
    draw: Callable[[Axes], None]
    size: tuple[float, float] = (5, 4.5)  # in inches


class Views(NamedTuple):
    """Small copies of the data and of the data less the fit, as `view` gives them.

    `after` stands in for an estimate that is lazy.
    """

    before: Array
    residual: Array
    after: Array | None = None
    planes: tuple[tuple[int, Array], ...] = ()  # of a volume: some more of the data, by number
    place: str = ""  # of a volume: which slice `before` is

    @classmethod
    def of(cls, y: Array, fit: Array, uncensored: Array | None = None) -> Views:
        """From arrays with their channels first. Saturated values would bias the residual."""
        before = view(y, 0)
        residual = (before if uncensored is None else view(uncensored, 0)) - view(fit, 0)
        residual[np.isnan(before)] = np.nan
        return cls(before.copy(), residual, planes=planes_of(y), place=place_of(y.shape))


def place_of(shape: Shape) -> str:
    """What `view` shows of data of this shape, which has its channels first."""
    grid = [length for length in shape[1:] if length > 1]
    slices = ", ".join(f"slice {length // 2} of {length}" for length in grid[:-2])
    is_mixed = len(grid) > 1 and shape[0] not in (1, 3, 4)
    channels = f"mean of {shape[0]} channels or frames" if is_mixed else ""
    return ", ".join(filter(None, (slices, channels)))


def display_range(image: Array) -> tuple[float, float]:
    """A photograph keeps its own black and white, since a stretch would change its colours."""
    known = image[np.isfinite(image)]
    if not known.size:
        return 0.0, 1.0
    low, high = np.percentile(known, [0.1, 99.9]).tolist()
    if image.ndim == 3 and image.shape[-1] in (3, 4):
        for white in (1, 255):
            if low >= -0.1 * white and 0.1 * white <= high <= 1.1 * white:
                return 0.0, float(white)
    return (low, high) if low < high else (float(known.min()), float(known.max()))


def planes_of(y: Array) -> tuple[tuple[int, Array], ...]:
    """Of a volume with its channels first, along its first axis."""
    if y.ndim != 4 or min(y.shape[1:]) < 2:
        return ()
    numbers = np.unique(np.linspace(0, y.shape[1] - 1, MOST_PLANES).round().astype(int))
    return tuple((int(n), view(y[:3, n], 0).copy()) for n in numbers)


def view(signal: Array, channel_axis: ChannelAxis) -> Array:
    """A line or an image with its channels last: of a volume the middle slice, and thinned."""
    shown = np.moveaxis(
        channels_first(np.abs(signal) if np.iscomplexobj(signal) else signal, channel_axis), 0, -1
    )
    shown = shown[tuple(0 if length == 1 else slice(None) for length in shown.shape[:-1])]
    while shown.ndim > 3:
        shown = shown[len(shown) // 2]
    if shown.ndim < 3:
        return np.atleast_2d(shown)
    step = min(-(-max(shown.shape[:2]) // LONGEST_SIDE), max(min(shown.shape[:2]) // 256, 1))
    return shown[::step, ::step]


def image_panels(estimate: Array, channel_axis: ChannelAxis, views: Views | None) -> list[Panel]:
    """Before, after and residual, or the estimate alone if the data are not at hand."""
    after = views.after if views else None
    after = view(np.asarray(estimate), channel_axis) if after is None else after
    if views is None:
        return [Panel("estimate", lambda axes: draw_signal(axes, after, -1, "estimate"))]
    limits = display_range(after)
    seen = views.residual[~np.isnan(views.residual)].astype(np.float64)
    reach = 3 * rms(seen) if seen.any() else 1.0

    def panel(name: str, shown: Array, ends: tuple[float, float]) -> Panel:
        title = f"{name}, {ends[0]:.4g} to {ends[1]:.4g}" if shown.ndim > 2 else name
        if views.place:
            title += f"\n{views.place}"
        return Panel(name, lambda axes: draw_signal(axes, shown, -1, title, ends))

    return [
        panel("before", views.before, limits),
        panel("after", after, limits),
        panel("residual", views.residual, (-reach, reach)),
    ]


def error_panel(errors: Array, channel_axis: ChannelAxis, place: str) -> Panel:
    shown = np.sqrt(np.mean(view(errors, channel_axis).astype(np.float64) ** 2, -1))

    def draw(axes: Axes) -> None:
        axes.set_title(f"estimated rms error\n{place}".strip())
        if shown.ndim == 1:
            axes.plot(shown, linewidth=1)
            return
        axes.figure.colorbar(axes.imshow(shown, cmap="magma", vmin=0), shrink=0.7)
        axes.set_axis_off()

    return Panel("error map", draw)


def psf_panel(psf: Array) -> Panel:
    """Its root, which shows the wings; of a stack, the plane along the axis."""
    shown = np.sqrt(np.abs(psf[:, psf.shape[1] // 2] if psf.ndim == 3 else psf))
    return Panel("PSF", lambda axes: draw_signal(axes, shown, None, "root of the PSF"))


def draw_signal(
    axes: Axes,
    signal: Array,
    channel_axis: ChannelAxis,
    title: str,
    limits: tuple[float, float] | None = None,
) -> None:
    """A line for a signal, and an image for an image, in which what is missing is red."""
    shown = view(signal, channel_axis).astype(np.float64)
    axes.set_title(title)
    if shown.ndim == 2:
        axes.plot(shown, linewidth=1)
        return
    low, high = limits or (shown.min(), shown.max())
    shades = np.clip((shown - low) / ((high - low) or 1), 0, 1)
    is_colour = shown.shape[-1] in (3, 4)
    shades = shades[..., :3] if is_colour else np.repeat(shades.mean(-1, keepdims=True), 3, -1)
    shades[np.isnan(shades).any(-1)] = (0.8, 0.3, 0.3)
    slim = max(shown.shape[:2]) > 4 * min(shown.shape[:2])
    axes.imshow(shades, aspect="auto" if slim else "equal")
    axes.set_axis_off()


def legible(text: str, instead: str) -> dict[str, Any]:
    """A label in a font that has its letters, such as Chinese ones, if any is installed."""
    from matplotlib import font_manager

    usual = font_manager.findfont(font_manager.FontProperties())
    others = (font.fname for font in font_manager.fontManager.ttflist if font.weight == 400)
    text = " ".join(text.split())
    for path in (usual, *(path for path in others if "LastResort" not in path)):
        with contextlib.suppress(OSError, RuntimeError):
            if all(map(font_manager.get_font(path).get_char_index, map(ord, text))):
                font = font_manager.FontProperties(fname=path)
                return {"text": text, "fontproperties": font, "parse_math": False}
    return {"text": instead}


def draw_points(axes: Axes, x: Array, y: Array) -> None:
    shown, size = slice(None, None, -(-len(x) // 20_000)), 4 if len(x) < 1000 else 2
    axes.plot(x[shown], y[shown], ".", color="0.65", markersize=size, label="data")
    if x.dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    elif x.dtype == "m8[us]":  # times of day
        axes.xaxis.set_major_formatter(lambda us, _: str(timedelta(seconds=round(us / 1e6))))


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
    draw_points(axes, x, y)
    order = np.argsort(x)
    axes.plot(x[order], fitted[order], color="C3", label=label, zorder=2.3)
    if mirrored:
        axes.plot(x[order], -fitted[order], color="C3")
    if 0 < len(knots) <= 60:
        axes.plot(
            knots,
            at_knots,
            "o",
            color="C3",
            markerfacecolor="white",
            markersize=3,
            label="knots",
            zorder=2.4,
        )
    axes.legend(loc="best" if len(x) < 5000 else "upper left")


def draw_search(
    axes: Axes,
    history: Sequence[Sample],
    chosen: Array,
    measure: str = "squared error",
    error: float | None = None,
    blend: float | None = None,
) -> None:
    """The risk at each λ tried, with its band; for several parameters, the risk by trial.

    `error` stands in where a trial has none. `blend` is the risk of the blend.
    """
    axes.set(title="risk, estimated from the data alone", ylabel=measure)
    single = len(chosen) == 1
    places = np.array([t.lam[0] if single else i for i, t in enumerate(history, 1)], float)
    risks = np.array([trial.risk for trial in history])
    usable = np.flatnonzero(np.isfinite(risks))
    if len(usable):
        order = usable[np.unique(places[usable], return_index=True)[1]]
        trials = [history[index] for index in order]
        along, curve = _curve(trials) if single else (places[order], risks[order])
        errors = np.interp(along, places[order], [t.risk_error or error or 0 for t in trials])
        axes.plot(along, curve, color="C0")
        axes.fill_between(along, curve - errors, curve + errors, alpha=0.18, label="standard error")
    axes.plot(places, risks, "o", color="C0", markersize=6 if len(risks) < 40 else 2, label="tried")
    if blend is not None:
        axes.axhline(blend, color="C2", label="the blend, which is returned")
    axes.set_xlabel("regularisation parameter λ" if single else "trial")
    if single:
        axes.axvline(chosen[0], color="C3", linestyle=":", label=f"chosen: {chosen[0]:.3g}")
    if single and places.max() > 30 * places.min() > 0:  # a path, whose far end dwarfs the valley
        low, high = risks.min(), float(np.median(risks))
        margin = 1.2 * (error or 0)
        axes.set_xscale("log")
        if low < high < np.inf:
            axes.set_ylim(low - (high - low) / 2 - margin, high + 4 * (high - low) + margin)
    axes.legend()


def _curve(trials: Sequence[Sample]) -> tuple[Array, Array]:
    """Through the risks of trials in rising order, with their slopes if those are known."""
    from scipy.interpolate import CubicHermiteSpline

    lams, risks = np.array([(trial.lam[0], trial.risk) for trial in trials]).T
    slopes = np.array([np.nan if t.gradient is None else t.gradient[0] for t in trials])
    if not np.isfinite(slopes).all() or lams[0] <= 0:
        return lams, risks
    # A short tangent at each end shows the slope of a lone trial.
    ends, last = np.array([0.96 * lams[0], 1.04 * lams[-1]]), [0, -1]
    tips = risks[last] + slopes[last] * (ends - lams[last])
    spline = CubicHermiteSpline(
        np.r_[ends[0], lams, ends[1]],
        np.r_[tips[0], risks, tips[1]],
        np.r_[slopes[0], slopes, slopes[-1]],
    )
    along = np.geomspace(ends[0], ends[1], 200)
    return along, spline(along)


def label_as_rms(axes: Axes, count: int) -> None:
    """The risk's axis, in the units of the reported error. Its own noise may take it below 0, where
    no error lies."""
    low, high = axes.get_ylim()
    if high > 0:
        axes.set_ylim(max(low, 0), high)
    axes.yaxis.set_major_formatter(lambda risk, _: f"{(max(risk, 0) / count) ** 0.5:.3g}")
    axes.set(ylabel="rms error", title="error, estimated from the data alone")


def noise_panel(views: Views, name: str) -> Panel:
    """The size of what was removed, by brightness, which the noise model should explain."""
    seen = np.isfinite(views.residual)
    removed = views.residual[seen].astype(np.float64)
    level = views.before[seen] - removed
    groups = [group for group in np.array_split(np.argsort(level), 16) if len(group)]

    def draw(axes: Axes) -> None:
        axes.plot([level[g].mean() for g in groups], [rms(removed[g]) for g in groups], "o-")
        axes.set(xlabel="brightness", ylabel="rms of what was removed", ylim=(0, None))
        axes.set_title(textwrap.fill(f"noise: {name}", 48), fontsize="medium")

    return Panel("noise", draw)
