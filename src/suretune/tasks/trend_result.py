"""What a trend filter returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from suretune import plots
from suretune.arrays import Array
from suretune.result import Result
from suretune.tasks.series import Axis, positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from suretune.exact.trend import Pieces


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

    def predict(self, x: ArrayLike) -> Array:
        """The trend at new x. Past the data, the first and the last polynomial go on."""
        return self._pieces.at(self._axis.numbers(positions(x)))

    def _details(self) -> list[tuple[str, str]]:
        return [("knots", str(len(self.knots)))]

    def _draw(self, axes: Axes) -> None:
        plots.draw_trend(
            axes, self.x, self.y, np.asarray(self.estimate), self.knots, self.predict(self.knots)
        )
