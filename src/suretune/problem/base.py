"""The one value that describes a problem once it is validated."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from suretune.denoisers.movie import Frames
from suretune.errors import InputError
from suretune.noise import Gaussian, NoiseModel
from suretune.noise.covariance import Covariance
from suretune.noise.diagnostics import Diagnostics
from suretune.noise.saturation import Censoring
from suretune.operators import Convolution, Identity, Operator
from suretune.penalties import Penalty
from suretune.problem.findings import Background, Blur, TableScale
from suretune.problem.function import Function
from suretune.series.model import SeriesModel
from suretune.solvers import Solver
from suretune.solvers.cost import Cost
from suretune.tables.factored import Cells
from suretune.tiled.sample import Sample
from suretune.util import checks
from suretune.util.arrays import Array
from suretune.util.blank import flat_share, large_blanks
from suretune.util.layout import Layout, float_type, with_nan
from suretune.util.positions import Positions

# With an operator, the least σ that is assumed, as a fraction of the data's range.
NOISE_FLOOR = 5e-4


class LargeArray(NamedTuple):
    """What holds for all of an array that goes in tiles. One that shows no noise has no model."""

    sample: Sample
    problem_of: "Callable[[Array, int], Problem] | None" = (
        None  # of a window or tile, by its number
    )
    noise: NoiseModel = Gaussian(0.0, estimated=True)
    diagnostics: Diagnostics | None = None  # of the sample
    sigma: Any = 0.0


@dataclass(frozen=True, kw_only=True)
class Problem:
    """`y` is real, in the user's units, with its channels first and zeros where it is missing."""

    y: Array
    seen: Array | None
    operator: Operator
    noise: NoiseModel
    penalties: tuple[Penalty, ...]  # those with a parameter first, and then the constraints
    is_tunable: Array  # for each term, in the user's order: whether it has a parameter
    solver: Solver | None  # the user's, whose iterate and own parameters are part of the estimator
    layout: Layout
    values: Array  # y in the user's layout, with NaN where it is missing
    container: Any  # y as it was given, for its labels
    own_names: tuple[str, ...] | None = None
    positions: Positions | None = None  # of a series
    cells: Cells | None = None  # of a sparse table; y is then their values
    statistics: tuple[Array, Array] | None = None  # a family's totals and sizes; y is then zero
    warnings: tuple[str, ...] = ()

    is_poisson: bool = False  # the data term is that of counts of mean Φx
    is_split: bool = False  # x is complex, and its two parts are the channels
    function: Function | None = None  # a user's estimator, in place of the penalties
    seed: int = 0

    # What `identify` adds.
    diagnostics: Diagnostics | None = None
    censoring: Censoring | None = None
    blur: Blur | None = None
    background: Background | None = None
    frames: Frames | None = None  # of a movie
    moves: bool = False
    series: SeriesModel | None = None
    scale: TableScale | None = None
    has_offsets: bool = False  # the rows and columns of a sparse table have
    large: LargeArray | None = None  # of which y is the busiest window
    parts: tuple[int, int] = (1, 1)  # as in `Diagnostics`
    spread: float | None = None  # the variance of the larger array of which y is a part
    scored: Array | None = None  # where the error of a window counts, if not all over it

    @property
    def dtype(self) -> type:
        """Of the estimate."""
        return float_type(self.values)

    @property
    def observed(self) -> Array:
        """The entries that are not missing."""
        return self.y if self.seen is None else self.y[self.seen]

    @property
    def y_with_nan(self) -> Array:
        """With NaN where it is missing, in place of zeros."""
        return self.y if self.seen is None else with_nan(self.y, ~self.seen)

    @property
    def saturated(self) -> int:
        return self.censoring.saturated if self.censoring else 0

    @property
    def is_ordered(self) -> bool:
        """Whether the order of the rows means something, so that neighbours tell the noise."""
        return not any(term.ignores_order for term in self.penalties)

    @property
    def psf(self) -> Array:
        """Of a blurred image."""
        psf = self.operator.point_spread()
        assert psf is not None
        return psf

    @property
    def darkest(self) -> Array | None:
        """For each channel, the least that x can be above the background."""
        return None if self.background is None else self.background.levels / self.psf.sum()

    @cached_property
    def assumed_sigma(self) -> float:
        """The noise's level. If that is unknown, a high guess, which starts GCV above its spurious
        minima near interpolation."""
        sigma = self.covariance.sigma
        return self.guessed_sigma if sigma is None else sigma

    @property
    def guessed_sigma(self) -> float:
        return float(np.std(self.observed, dtype=np.float64)) / 2

    def without(self, missing: Array) -> "Problem":
        """With these entries missing too."""
        if not missing.any():
            return self
        seen = ~missing if self.seen is None else self.seen & ~missing
        return replace(self, y=np.where(seen, self.y, np.zeros((), self.y.dtype)), seen=seen)

    def window(self, index: tuple[slice, ...]) -> "Problem":
        """A part of an image whose noise `can_be_cut`. A blurred scene goes on past its edges."""
        y = np.ascontiguousarray(self.y[:, *index])
        seen = None if self.seen is None else self.seen[:, *index]
        layout = self.layout.window(index)
        noise = self.noise.for_window(self.layout, index)
        assert noise is not None
        operator: Operator = Identity(y.shape[1:])
        if not self.operator.is_identity:
            operator = Convolution(self.psf, y.shape[1:], boundary="unknown")
        return replace(
            self,
            y=y,
            seen=None if seen is None or seen.all() else seen,
            operator=operator,
            noise=noise,
            layout=layout,
        )

    def lam_factor(self, window: "Problem") -> float:
        """By which λ gives the same estimate in a window. Weighted data are scaled to their own
        typical σ."""
        if self.covariance.deviations is None:
            return 1.0
        return (window.assumed_sigma / self.assumed_sigma) ** 2

    @property
    def can_be_cut(self) -> bool:
        whole = tuple(slice(0, length) for length in self.y.shape[1:])
        return self.noise.for_window(self.layout, whole) is not None

    @property
    def has_local_penalties(self) -> bool:
        """Whether they only compare neighbours, and do so alike all over the grid."""
        cost = self.as_given
        is_local = all(
            term.analysis.differences and not getattr(term.penalty, "periodic", False)
            for term in cost.terms
            if term.penalty.degree
        )
        return is_local and not cost.has_many_parameters

    @cached_property
    def noiseless_share(self) -> float:
        """Of the noise that the model expects, the share that lies where y is exactly flat."""
        if self.noise.allows_zero and not self.noise.is_biased:  # few photons are flat too
            return 0.0
        variance = self.covariance.variance
        return flat_share(self.y, self.seen) * (1.0 if variance is None else float(variance.min()))

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance.of(self.noise, self.y, self.seen, self.layout)

    @cached_property
    def blank(self) -> Array | None:
        """The large regions that were given as missing, channels first."""
        if self.seen is None or self.values.dtype.kind != "f":
            return None
        return large_blanks(~np.isnan(self.layout.inward(self.values)))

    @cached_property
    def noise_floor(self) -> float:
        low = float(self.observed.min())
        high = float(self.observed.max())
        return NOISE_FLOOR * (high - low or abs(high) or 1)

    @cached_property
    def bulk_noise_floor(self) -> float:
        """The same without the extremes, since a few stars can span 10⁶ times the noise."""
        low, high = np.percentile(self.observed.astype(np.float64), [2, 98])
        return float(NOISE_FLOOR * (high - low)) or self.noise_floor

    @cached_property
    def as_given(self) -> Cost:
        """Neither whitened nor copied: for its parameters and its bounds."""
        return Cost(self.y, self.operator, self.penalties)

    @cached_property
    def whitened(self) -> Cost:
        """In the user's units, and in float64."""
        if self.statistics is not None:  # a likelihood weights the data itself
            return self.as_given
        whiten = self.covariance.whiten
        return Cost(whiten.apply(self.y.astype(np.float64)), whiten @ self.operator, self.penalties)

    @property
    def tunable(self) -> dict[str, float]:
        """The solver's own parameters, with their first values."""
        return dict(self.solver.tunable) if self.solver else {}

    @cached_property
    def names(self) -> list[str]:
        """Of the entries of λ."""
        if self.own_names is not None:
            return list(self.own_names)
        pairs = zip(self.penalties, self.as_given.counts, strict=False)
        names = [penalty.name for penalty, count in pairs for _ in range(count)]
        repeats = Counter(names)
        numbered = [f"{n}{i + 1}" if repeats[n] > 1 else n for i, n in enumerate(names)]
        return [*numbered, *self.tunable]

    def parameters(self, value: Any, name: str, allow_zero: bool = True) -> Array:
        """`value` as λ. It may have entries for constraints, and may lack the solver's own."""
        empty = isinstance(value, list | tuple | np.ndarray) and not np.size(value)
        lam = np.atleast_1d([] if empty else checks.real_array(value, name)).astype(np.float64)
        count = int(self.is_tunable.sum())
        many = self.as_given.has_many_parameters
        lam = lam.ravel() if many or lam.size == 1 else lam
        if lam.shape != (len(self.names),):
            lam = lam[self.is_tunable] if lam.shape == self.is_tunable.shape else lam
            if lam.shape != (count,):
                every = f" or {len(self.names)} in all," if many else ""
                raise InputError(
                    f"{name} needs {count} value(s), one for each term that is no constraint,"
                    f"{every} not shape {lam.shape}"
                )
            lam = np.array([*np.repeat(lam, self.as_given.counts), *self.tunable.values()])
        if (lam < 0).any() or not (allow_zero or lam.all()):
            limit = "zero or more" if allow_zero else "above zero"
            raise InputError(f"{name} must be {limit}, not {lam.min():g}")
        return lam
