"""What a solver is, and the loop that all of them share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import methodcaller
from typing import NamedTuple, TypeAlias

import numpy as np

from suretune import jet
from suretune.jet import Jet
from suretune.solvers.cost import Cost
from suretune.util import checks
from suretune.util.arrays import Array, rms
from suretune.util.threads import parallel_map

# Iterations between changes of step size. A fused kernel does them in one sweep.
BLOCK = 10


class Run(ABC):
    """One solver at work on one observation."""

    cost: Cost
    y: Jet
    eases_in = True  # a very small λ may be approached from larger ones
    concurrent = True  # several runs may advance at once

    @abstractmethod
    def advance(self, lam: Jet, age: int, count: int) -> None:
        """Iterate `count` times, at most BLOCK, with the steps for iteration number `age`."""

    @abstractmethod
    def estimate(self) -> Jet:
        """The current x. It may be a view that the next `advance` changes."""

    def value(self) -> Array:
        """Component 0 of the estimate."""
        return self.estimate()[0]

    @abstractmethod
    def state(self) -> Sequence[Jet]:
        """Everything that one iteration hands to the next, as views."""

    def subgradients(self) -> Sequence[Array]:
        """For each term, the dual: its parameter times a subgradient of its norm at Kx.

        This serves one term on x itself. A solver that `has_duals` gives them for any.
        """
        operator = self.cost.operator
        return [operator.adjoint(self.y[0] - operator.apply(self.value()))]

    def extrapolate(self, step: Array) -> None:
        """Move to where the derivatives predict the solution at λ + step."""
        for part in self.state():
            jet.extrapolate(part, step)


class Stopping(NamedTuple):
    """When to stop, with nothing left to choose. See `Solver`."""

    tolerance: float
    max_iterations: int
    iterations: int | None = None


@dataclass(frozen=True, kw_only=True)
class Solver(ABC):
    """An iteration, and when to stop it.

    Parameters
    ----------
    tolerance : float, optional
        Stop when the estimated distance to the minimiser falls below this fraction of the
        data's spread (`solve`) or of the noise left in the estimate (`assess` and `tune`).
    max_iterations : int, optional
        Give up, with a warning, after this many iterations at one λ: by default 20,000, and
        2,000 in a search with an operator.
    iterations : int, optional
        Do exactly this many, from a cold start at every λ. The estimator is then that iterate.
    fused : bool
        Use the compiled kernels where they apply. They give the same iterates, faster.
    """

    tolerance: float | None = None
    max_iterations: int | None = None
    iterations: int | None = None
    fused: bool = True

    rescales = True  # the data may be centred and scaled for it
    has_duals = False
    from_zero = False  # it starts at x = 0, so centring would change an early iterate

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            checks.positive(self.tolerance, "tolerance")
        for name in ("max_iterations", "iterations"):
            if getattr(self, name) is not None:
                checks.whole(getattr(self, name), name, 1)

    @property
    def tunable(self) -> Mapping[str, float]:
        """Its own parameters, which follow those of the penalty in λ, with their first values."""
        return {}

    def stopping(self, defaults: Stopping) -> Stopping:
        """This solver's own settings, and `defaults` where it has none."""
        return Stopping(
            self.tolerance or defaults.tolerance,
            self.max_iterations or defaults.max_iterations,
            self.iterations,
        )

    @abstractmethod
    def begin(self, cost: Cost, y: Jet, threads: int) -> Run:
        """A cold start on `y`, which is `cost.y` or a perturbed copy, on so many threads."""


# New arrays that must settle, each with the size against which its error is judged.
Watch: TypeAlias = Callable[[], Sequence[tuple[Array, float]]]


class Stop(NamedTuple):
    """How a call to `iterate` ended."""

    iterations: int
    converged: bool


def iterate(runs: Sequence[Run], lam: Jet, stopping: Stopping, watch: Watch, age: int = 0) -> Stop:
    """Advance all runs in step until what `watch` returns has settled.

    The runs get the same steps and the same count, or their difference would not be the
    derivative of one estimator. `age` is where in the schedule of steps to begin.
    """

    def advance(first: int, last: int) -> None:
        def blocks(run: Run) -> None:
            for done in range(first, last, BLOCK):
                run.advance(lam, age + done, min(BLOCK, last - done))

        if runs[0].concurrent:
            parallel_map(blocks, runs)
        else:
            for run in runs:
                blocks(run)

    if stopping.iterations is not None:
        advance(0, stopping.iterations)
        return Stop(stopping.iterations, converged=True)

    done = 0 if age else ease_in(runs, lam, stopping.max_iterations // 2)
    before = watch()
    while done < stopping.max_iterations:
        stretch = min(BLOCK * (1 + done // (5 * BLOCK)), stopping.max_iterations - done)
        advance(done, done + stretch)
        done += stretch
        now = watch()
        if not all(np.isfinite(new).all() for new, _ in now):
            break
        # If the error falls as 1/n², what remains is n/2 times the change per iteration.
        allowed = stopping.tolerance * 2 * stretch / (age + done)
        pairs = zip(before, now, strict=True)
        if all(rms(old - new) <= allowed * unit for (old, _), (new, unit) in pairs):
            return Stop(done, converged=True)
        before = now
    return Stop(done, converged=False)


def ease_in(runs: Sequence[Run], lam: Jet, budget: int) -> int:
    """Come down to a very small λ from larger ones. Returns the iterations spent.

    Only the penalty fills in what Φ does not observe, and at a speed in proportion to λ.
    """
    cost, done = runs[0].cost, 0
    operator = cost.operator
    if operator.is_identity or (operator.is_diagonal and operator.basis) or not runs[0].eases_in:
        return done
    pairs = zip(cost.roughness, cost.penalties, strict=False)
    typical = np.array([each.typical * (penalty.degree == 1) for each, penalty in pairs], lam.dtype)
    easy = 2e-3 * operator.squared_norm * np.repeat(typical, cost.counts)
    while (easy > lam[0]).any() and done + BLOCK <= min(budget, 60 * BLOCK):
        parameters = np.where(easy > lam[0], jet.constant(easy, len(lam)), lam)
        parallel_map(methodcaller("advance", parameters, 0, BLOCK), runs)
        easy, done = 0.75 * easy, done + BLOCK
    return done
