"""What a solver needs to know about a penalty."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from suretune.jet import Jet
from suretune.operators import Operator
from suretune.util.arrays import Array, Shape


class Penalty(ABC):
    """R(x) = ‖Kx‖, for an analysis operator K and a norm, or the like, with a known proximal map.

    The coefficients Kx have shape (channels, *K.output_shape). Penalties add, and each term
    of a sum has its own parameter, unless it is a constraint.
    """

    ignores_offset = False  # R(x + constant) = R(x), so the data may be centred
    degree = 1  # R(cx) = c^degree·R(x). A constraint has degree 0, and K = Id.
    is_separable = False  # its norm is ℓ1 in one channel, whatever its parameters
    has_field = False  # it has an unknown of its own, which only the primal-dual solvers keep
    has_prox = True  # if not, it is a denoiser, which only plug-and-play can use
    ignores_order = False  # R(x) is the same with the rows shuffled, so neighbours are not alike
    pace = 1.0  # by experiment, a factor on the dual step of the primal-dual solvers

    @abstractmethod
    def analysis(self, shape: Shape) -> Operator:
        """K, for signals of `shape`."""

    @abstractmethod
    def magnitudes(self, coefficients: Array) -> Array:
        """The non-negative terms whose sum is the norm."""

    @abstractmethod
    def prox(self, coefficients: Jet, threshold: Jet) -> Jet:
        """argmin ½‖u − coefficients‖² + threshold·‖u‖ over u, with its derivatives."""

    def some_magnitudes(self, x: Array, analysis: Operator) -> tuple[Array, int]:
        """A fair sample of the magnitudes of Kx, and how many there are in all."""
        magnitudes = self.magnitudes(analysis.apply(x))
        return magnitudes, magnitudes.size

    def prox_traces(self, coefficients: Array, threshold: float) -> tuple[float, float] | None:
        """tr J and tr J² for the Jacobian of `prox`, if they have a closed form."""
        return None

    def suits_tiles(self) -> bool:
        """Whether it has one parameter, and ties each entry only to its neighbours."""
        return False

    def is_l1(self, shape: Shape) -> bool:
        """Whether R(x) = ‖Kx‖₁ for one channel, which has exact solvers."""
        return False

    def chain_order(self, shape: Shape) -> int | None:
        """k, if Kx is the differences of order k + 1 of a series."""
        return None

    def edges(self, shape: Shape) -> tuple[Array, Array] | None:
        """The pairs of entries and their weights, if Kx is the differences across a graph."""
        return None

    def neighbours(self, shape: Shape) -> Array | None:
        """The pairs of entries that are alike, if those are not the neighbours along the axes."""
        return None

    def parameter_count(self, shape: Shape) -> int:
        """If more than one, the penalty also has `spread`, `gathered` and `tied`."""
        return 1

    def spread(self, parameters: Jet, shape: Shape) -> Jet:
        """The threshold that `prox` takes, linear in the parameters."""
        raise NotImplementedError

    def gathered(self, density: Array, parameters: Array, shape: Shape) -> Array:
        """The adjoint of `spread`, on `density` over the threshold. It has the shape of Kx."""
        return density.sum(dtype=float) / parameters

    def smoothed(self, slopes: Array, shape: Shape) -> Array | None:
        """The risk's slopes in λ, averaged with their neighbours', if they have any."""
        return None

    def tied(self) -> "Penalty":
        """The same with one parameter."""
        return self

    def in_units_of(self, scale: float) -> "Penalty":
        """The same penalty on x / scale, apart from its parameter."""
        return self

    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    def terms(self) -> tuple["Penalty", ...]:
        return (self,)

    def __add__(self, other: "Penalty | Sum") -> "Sum":
        return Sum(self.terms) + other


@dataclass(frozen=True)
class Sum:
    """Several penalties, in the order of their parameters."""

    terms: tuple[Penalty, ...]

    def __add__(self, other: "Penalty | Sum") -> "Sum":
        if not isinstance(other, Penalty | Sum):
            return NotImplemented
        return Sum(self.terms + other.terms)
