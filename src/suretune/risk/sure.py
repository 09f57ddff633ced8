"""The criterion as a function of λ, for a solver that runs on jets."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from operator import methodcaller
from typing import TypeAlias

import numpy as np

from suretune import jet
from suretune.jet import Jet
from suretune.risk.closed_form import ClosedForm
from suretune.risk.estimate import RESOLUTION, RiskEstimate
from suretune.risk.formula import Formula, Traces
from suretune.solvers.base import Run, Solver, Stopping, iterate
from suretune.util.arrays import Array, rms
from suretune.util.threads import copied, cores, parallel_map, serial_blas

# A warm start resumes the schedule of step sizes at this age over the distance moved in log λ.
RESUMED_AGE = 25
FARTHEST_WARM_START = 1.7

# The dof sums the response against random signs, so most of its error cancels.
RESPONSE_SLACK = 6

# About 0.006 dB for a large image, where a solve costs more. A damped risk, or one that leaves
# out gaps, only stands in for the error, and is a third or so of it.
LARGE_RESOLUTION, DAMPED_RESOLUTION = 1.5e-3, 1e-2
LARGE = 2**17

View: TypeAlias = Callable[[Array], Array]


class Sure(ABC):
    """Call it with λ. Each solve starts from the last. Subclasses get the dof their own way."""

    has_gradient = False
    has_tangents = False  # the runs carry derivatives in λ

    def __init__(self, formula: Formula, solver: Solver, stopping: Stopping) -> None:
        self.formula, self.solver, self.stopping = formula, solver, stopping
        self.cost = formula.cost
        self._runs: list[Run] = []  # the first is on y itself
        self._lam: Array | None = None
        self._age = 0
        self.cold_count = 0  # the iterations that the last cold start took

    def __call__(self, lam: Array) -> RiskEstimate:
        distance = math.inf if self._lam is None else np.abs(np.log(lam / self._lam)).max()
        if distance > FARTHEST_WARM_START or self.stopping.iterations is not None:
            self._age, self._runs = 0, []  # the old runs' memory is free before the new take theirs
            self._runs = self._begin(len(lam))
        else:
            if self.has_tangents:
                parallel_map(methodcaller("extrapolate", lam - self._lam), self._runs)
            self._age = int(min(self._age, RESUMED_AGE / max(distance, 1e-6)))
        lam_jet = self._jet_of(lam.astype(self.cost.y.dtype))
        with serial_blas if len(self._runs) > 1 else nullcontext():
            stop = iterate(self._runs, lam_jet, self.stopping, self._watch, self._age)
        self.cold_count = self.cold_count if self._age else stop.iterations
        self._age += stop.iterations
        x = self._runs[0].estimate()
        with np.errstate(over="ignore", invalid="ignore"):  # a user's iteration may diverge
            found = self.formula.read(x if self.has_tangents else x[:1], self._traces(x, lam))
        self._lam = lam if math.isfinite(found.risk) else None
        found = found if self._lam is not None else found._replace(risk=math.inf)
        return found._replace(
            lam=lam, estimate=copied(x[0]), resolution=self._resolution(len(lam)), **stop._asdict()
        )

    def _resolution(self, count: int) -> float:
        if count > 1 or self.cost.y.size < LARGE:
            return RESOLUTION
        if self.formula.weighting.name == "damped projection" or self.cost.operator.samples:
            return DAMPED_RESOLUTION
        return LARGE_RESOLUTION if self.formula.is_pointwise else RESOLUTION

    def estimates(self, lam: Array) -> list[Array]:
        """x at `lam`: of y, and then of each copy in `formula.perturbed()` that has a run."""
        if self._lam is None or not np.array_equal(lam, self._lam):
            self(lam)
        return [run.value().copy() for run in self._runs]

    @abstractmethod
    def _begin(self, count: int) -> list[Run]:
        """Cold starts."""

    @abstractmethod
    def _jet_of(self, lam: Array) -> Jet: ...

    @abstractmethod
    def _traces(self, x: Jet, lam: Array) -> Traces: ...

    @abstractmethod
    def _response(self, view: View) -> tuple[Array, Array]:
        """`view` of x, and of its change under a perturbation of y whose rms is `formula.step`."""

    @cached_property
    def _guesswork(self) -> float:
        """A part of the error that the gaps in sampled data have, however little the noise."""
        cost = self.cost
        if not (cost.operator.samples and cost.operator.inverts_well):
            return 0.0
        sizes = [
            roughness.typical / math.sqrt(term.analysis.squared_norm)
            for term, roughness in zip(cost.terms, cost.roughness, strict=False)
            if term.penalty.ignores_offset
        ]
        return min(sizes, default=0.0)

    def _watch(self) -> list[tuple[Array, float]]:
        """The estimate, and the weighted response to a probe, on which the dof rests.

        The estimate's yardstick is the noise left in it, which the plain response shows.
        """
        formula, operator, floor = self.formula, self.cost.operator, 0.1 * self.formula.step
        if formula.is_pointwise:
            x, response = self._response(_sample)
            weighted = response
        else:
            x, response = self._response(lambda whole: whole)
            weighted = _sample(formula.weighting.operator.apply(operator.apply(response)))
            x, response = _sample(x), _sample(response)
        noise = max(rms(response), floor / math.sqrt(operator.squared_norm))
        return [
            (x.copy(), max(noise * formula.sigma / formula.step, self._guesswork)),
            (weighted, RESPONSE_SLACK * max(rms(weighted), floor)),
        ]


class ByDifferences(Sure):
    """One run on y and one on each perturbed copy, whose tangents are the derivatives in λ."""

    has_gradient = has_tangents = True

    def _begin(self, count: int) -> list[Run]:
        threads = max(cores() // (1 + len(self.formula.probes.vectors)), 1)

        def begin(probe: int) -> Run:
            y = jet.constant(self.cost.y, 1 + count)
            if probe >= 0:
                self.formula.perturb(y[0], probe)
            return self.solver.begin(self.cost, y, threads)

        probes = range(-1, len(self.formula.probes.vectors))
        return (
            parallel_map(begin, probes)
            if self.formula.is_pointwise and self.solver.rescales
            else [*map(begin, probes)]
        )

    def _jet_of(self, lam: Array) -> Jet:
        return jet.variable(lam)

    def _traces(self, x: Jet, lam: Array) -> Traces:
        return self.formula.differences(x, (run.estimate() for run in self._runs[1:]))

    def _response(self, view: View) -> tuple[Array, Array]:
        runs = self._runs if self.formula.probes.complete else self._runs[:2]
        x, first, *others = (view(run.value()) for run in runs)
        return x, sum((moved - x for moved in others), first - x)


class ByDerivatives(Sure):
    """One run, whose tangents are the derivatives along the probes. Its dof jumps as λ moves."""

    def _begin(self, count: int) -> list[Run]:
        y = np.array([self.cost.y, *self.formula.directions()])
        return [self.solver.begin(self.cost, y, cores())]

    def _jet_of(self, lam: Array) -> Jet:
        return jet.constant(lam, 1 + len(self.formula.probes.vectors))

    def _traces(self, x: Jet, lam: Array) -> Traces:
        return self.formula.traces(x[1:, np.newaxis], [1.0] * (len(x) - 1))

    def _response(self, view: View) -> tuple[Array, Array]:
        x = self._runs[0].estimate()
        components = len(x) - 1 if self.formula.probes.complete else 1
        lengths = np.array(self.formula.epsilons[:components], x.dtype)
        return view(x[0]), view(np.einsum("k,k...", lengths, x[1 : 1 + components]))


class InClosedForm(ByDerivatives):
    """A formula gives the dof. The one probe only tells when the solver has settled."""

    def __init__(
        self, formula: Formula, solver: Solver, stopping: Stopping, traces: ClosedForm
    ) -> None:
        super().__init__(formula, solver, stopping)
        self._closed_form = traces

    def _traces(self, x: Jet, lam: Array) -> Traces:
        traces = self._closed_form(float(lam.sum()))
        assert traces is not None
        return Traces(np.array(traces[:1]), traces[1], np.zeros(1))


def _sample(x: Array) -> Array:
    """Some rows of every plane. They tell as much, and no other thread works meanwhile."""
    stride = min(x.size // 40_000, 30) | 1
    return x[..., ::stride, :] if x.ndim > 2 else x[:, ::stride]
