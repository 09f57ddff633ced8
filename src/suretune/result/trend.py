"""What a trend filter returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from suretune.errors import InputError
from suretune.result import plots
from suretune.result.base import Result
from suretune.series.changes import segmented
from suretune.util import checks
from suretune.util.arrays import Array
from suretune.util.containers import labelled_like
from suretune.util.positions import Axis, positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from suretune.noise import Family
    from suretune.series.season import Season
    from suretune.solvers.exact.trend import Pieces


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrendResult(Result):
    """A `Result` that is also a curve. `estimate` is at every x given, gaps included.

    Attributes
    ----------
    knots : 1-D array
        The x at which one polynomial gives way to the next; for order 0, where a new level begins.
    x, y : 1-D array
        The data.
    order : int
    outliers : 1-D array
        The x of the points that the fit ignored. `is_outlier` marks their rows.
    filled : 1-D array
        y with the best guess in each gap, which follows the neighbours if the noise is correlated.
    scale : str or None
        If the pieces are in the logarithm, why: "log", "counts" or "amounts".
    """

    knots: Array
    x: Array
    y: Array
    _axis: Axis
    _pieces: Pieces
    _family: Family | None = None
    _sizes: Array | None = None  # exposures or trials
    order: int = 1
    outliers: Array = ()  # type: ignore[assignment]
    scale: str | None = None
    _outlying: Array | None = None  # the rows
    _errors: Array | None = None
    _season: Season | None = None
    _pseudo: Array | None = None  # y as the trend saw it: on the link scale, and without its season
    _names: tuple[str, str] = ("x", "y")

    def predict(self, x: ArrayLike) -> Array:
        """The mean at new x, season included. Past the data the last polynomial just goes on,
        which is no forecast.

        For counts it is the rate per unit of exposure, and for trials the probability.
        """
        return self._mean(self._link(x) + self._seasonal(x))

    def _mean(self, link: Array) -> Array:
        return link if self._family is None else self._family.mean(link)

    def _seasonal(self, x: ArrayLike) -> Array:
        numbers = self._axis.numbers(positions(x))
        return np.zeros(numbers.shape) if self._season is None else self._season.at(numbers)

    @property
    def _is_variance(self) -> bool:
        return self._family is not None and self._family.is_variance

    def _shown(self, link: Array) -> Array:
        """In the units of y, but for counts and the other families."""
        is_amounts = self.scale in ("log", "amounts")
        return labelled_like(self.estimate, np.exp(link) if is_amounts else link)

    @property
    def trend(self) -> Array:
        """The estimate without its season, in the units of y. For counts it is the logarithm, and
        for another family the link."""
        return self._shown(self._link(self.x))

    @property
    def seasonal(self) -> Array:
        """What the season adds to `trend`."""
        season = self._seasonal(self.x)
        if self.scale in ("log", "amounts"):
            return self.trend * np.expm1(season)
        return labelled_like(self.estimate, season)

    @property
    def is_outlier(self) -> Array:
        """Whether the fit ignored each row."""
        if self._outlying is None:  # an earlier release stored only their x
            return labelled_like(self.estimate, np.isin(self.x, self.outliers))
        return labelled_like(self.estimate, np.isin(np.arange(len(self.x)), self._outlying))

    @property
    def periods(self) -> tuple[float, ...]:
        """Of the seasons, in the units of x. Dates count in days."""
        return self._season.periods if self._season else ()

    def band(self, level: float = 0.95) -> tuple[Array, Array]:
        """(low, high) about `trend`. It holds this share of the true trend, on average over x."""
        low, high = self._band_of_link(level)
        return self._shown(low), self._shown(high)

    def _band_of_link(self, level: float = 0.95) -> tuple[Array, Array]:
        if not 0 < checks.positive(level, "level") < 1:
            raise InputError(f"level must lie between 0 and 1, not {level}")
        if self._errors is None:
            raise InputError("this result has no band; fit the trend again with st.trend_filter")
        margin = scipy.special.ndtri((1 + level) / 2) * self._errors
        link = self._link(self.x)
        return link - margin, link + margin

    @property
    def change_points(self) -> Array:
        """The x at which each new segment starts: the few that the data support, unlike `knots`."""
        return self._segmented[0]

    @property
    def segments(self) -> Array:
        """The level or the line between `change_points`, refitted without shrinkage, as `trend`."""
        return self._shown(self._segmented[1])

    @cached_property
    def _segmented(self) -> tuple[Array, Array]:
        if self.order > 1:
            raise InputError(f"change points need order 0 or 1, and this trend has {self.order}")
        y = self.y if self._pseudo is None else self._pseudo
        sigma = self.sigma
        if self._family is not None:  # the working response of a GLM, and its deviation
            link = self._link(self.x)
            sizes = 1 if self._sizes is None else self._sizes
            mean = self._family.mean(link)
            information = np.maximum(
                self._family.loss(link, sizes * mean, sizes * link**0)[2], 1e-6
            )
            sigma = information**-0.5 if sigma is None else sigma / self.estimate
            if self._pseudo is None:
                total = y**2 if self._is_variance else y
                y = link - self._family.loss(link, total, sizes * link**0)[1] / information
        numbers = self._axis.numbers(self.x)
        used = np.argsort(numbers, kind="stable")
        used = used[np.isfinite(y[used])]
        deviations = np.broadcast_to(0.0 if sigma is None else sigma, y.shape)[used]
        rho = getattr(self.noise, "rho", 0)
        starts, fit = segmented(numbers[used], y[used].astype(float), deviations, self.order, rho)
        return self.x[used[starts]], np.interp(numbers, numbers[used], fit)

    def _link(self, x: ArrayLike) -> Array:
        return self._pieces.at(self._axis.numbers(positions(x)))

    def _details(self) -> list[tuple[str, str]]:
        rows = [("knots", str(len(self.knots)))]
        if self.periods:
            periods = " and ".join(f"{period:.5g}" for period in self.periods)
            unit = " days" if self._axis.is_time else ""
            drift = ", drifting" if self._season and self._season.drifts is not None else ""
            rows.append(("season", f"every {periods}{unit}{drift}"))
        if self.scale in ("log", "amounts"):
            rows.append(("scale", "logarithmic, so the season and the noise grow with the level"))
        count = len(self.outliers)
        if count:
            first = ", ".join(str(x).removesuffix("T00:00:00.000000") for x in self.outliers[:5])
            rows.append(("outliers", f"{count}, at {first}{', ...' if count > 5 else ''}"))
        return rows

    def _data_panels(self) -> list[plots.Panel]:
        return [
            plots.Panel("data and fit", self._draw),
            plots.Panel("residual", self._draw_residual),
        ]

    def _label(self, axes: Axes, y_name: str) -> None:
        axes.xaxis.label.set(**plots.legible(self._names[0], "x"))
        axes.yaxis.label.set(**plots.legible(y_name, "y"))

    def _draw_residual(self, axes: Axes) -> None:
        scales = self._is_variance
        residual = self.y / np.sqrt(self.estimate) if scales else self.y - self.estimate
        plots.draw_points(axes, self.x, residual)
        axes.axhline(0, color="C3")
        self._label(axes, "in fitted standard deviations" if scales else "data less the fit")
        axes.set_title("residual")

    def _draw(self, axes: Axes) -> None:
        self._label(axes, self._names[1])
        y = self.y
        sizes = self._sizes
        curve, at_knots = (self._mean(self._link(x)) for x in (self.x, self.knots))
        if self._is_variance:
            band = (2 * np.sqrt(curve), self.knots, 2 * np.sqrt(at_knots))
            plots.draw_trend(axes, self.x, y, *band, label="±2 standard deviations", mirrored=True)
        else:
            y = y if sizes is None else y / np.where(sizes > 0, sizes, np.nan)
            order = np.argsort(self.x)[:: 1 + len(y) // 20_000]
            if self._season is not None:
                whole = self.predict(self.x[order])
                axes.plot(
                    self.x[order],
                    whole,
                    color="C0",
                    linewidth=0.7,
                    label="with the season",
                    zorder=2.1,
                )
            if self._errors is not None:
                low, high = (self._mean(end)[order] for end in self._band_of_link())
                style = {"color": "C3", "alpha": 0.25, "linewidth": 0, "zorder": 2.2}
                # Older Matplotlib draws lines over durations, but no areas.
                along = self.x.astype(float) if self.x.dtype.kind == "m" else self.x
                axes.fill_between(along[order], low, high, label="95% band", **style)  # type: ignore[arg-type]
            if len(self.outliers):
                far = np.asarray(self.is_outlier)
                axes.plot(self.x[far], y[far], "x", color="0.2", label="outliers")
            plots.draw_trend(axes, self.x, y, curve, self.knots, at_knots)


class Trends(dict[Any, TrendResult]):
    """The result for each column of a DataFrame."""

    @property
    def estimate(self) -> Any:
        import pandas

        return pandas.DataFrame({name: result.estimate for name, result in self.items()})

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(f"{name}: {w}" for name, result in self.items() for w in result.warnings)

    def summary(self) -> str:
        return "\n\n".join(f"{name}\n{result.summary()}" for name, result in self.items())
