"""What a trend filter returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from suretune.noise import Family, GaussianVariance
from suretune.result import plots
from suretune.result.base import Result
from suretune.util.arrays import Array
from suretune.util.positions import Axis, positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    """

    knots: Array
    x: Array
    y: Array
    _axis: Axis
    _pieces: Pieces
    _family: Family | None = None
    _sizes: Array | None = None  # exposures or trials
    _names: tuple[str, str] = ("x", "y")

    def predict(self, x: ArrayLike) -> Array:
        """The trend at new x. Past the data, the first and the last polynomial go on.

        For counts it is the rate per unit of exposure, and for trials the probability.
        """
        return self._link(x) if self._family is None else self._family.mean(self._link(x))

    def _link(self, x: ArrayLike) -> Array:
        return self._pieces.at(self._axis.numbers(positions(x)))

    def _details(self) -> list[tuple[str, str]]:
        return [("knots", str(len(self.knots)))]

    def _data_panels(self) -> list[plots.Panel]:
        return [
            plots.Panel("data and fit", self._draw),
            plots.Panel("residual", self._draw_residual),
        ]

    def _label(self, axes: Axes, y_name: str) -> None:
        axes.xaxis.label.set(**plots.legible(self._names[0], "x"))
        axes.yaxis.label.set(**plots.legible(y_name, "y"))

    def _draw_residual(self, axes: Axes) -> None:
        scales = isinstance(self._family, GaussianVariance)
        residual = self.y / np.sqrt(self.estimate) if scales else self.y - self.estimate
        plots.draw_points(axes, self.x, residual)
        axes.axhline(0, color="C3")
        self._label(axes, "in fitted standard deviations" if scales else "data less the fit")
        axes.set_title("residual")

    def _draw(self, axes: Axes) -> None:
        self._label(axes, self._names[1])
        y, sizes = self.y, self._sizes
        curve, at_knots = self.predict(self.x), self.predict(self.knots)
        if isinstance(self._family, GaussianVariance):
            band = (2 * np.sqrt(curve), self.knots, 2 * np.sqrt(at_knots))
            plots.draw_trend(axes, self.x, y, *band, label="±2 standard deviations", mirrored=True)
        else:
            y = y if sizes is None else y / np.where(sizes > 0, sizes, np.nan)
            plots.draw_trend(axes, self.x, y, curve, self.knots, at_knots)
