"""Generalized forward-backward and Douglas-Rachford: Q proximal maps, each on its own copy z.

    z ← z + prox(2a − z − ν∇F(a)) − a, with step νQ;        a ← the mean of the copies

The point a holds x, and u = Kx for each term whose K is not the identity. That equation is one
more function, whose proximal map is a projection. Douglas-Rachford has F = 0, and takes the data
term by its proximal map too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from suretune.errors import InputError
from suretune.jet import Jet
from suretune.operators.resolvent import resolvent
from suretune.solvers.base import Run, Solver
from suretune.solvers.cost import Cost
from suretune.util import checks

Point: TypeAlias = dict[int | str, Jet]  # "x", and u by the number of its term
# Of a point and the parameters: the parts it moves.
Prox: TypeAlias = Callable[[Point, Sequence[Jet]], Point]

# u is measured as if ‖K‖² were this, that of an image's gradient, so K's units do not matter.
REFERENCE_NORM = 8.0


@dataclass(frozen=True, kw_only=True)
class GeneralizedForwardBackward(Solver):
    """The SUGAR paper's solver, from zero. It takes the options of `Solver`.

    `step` is ν·‖Φ‖², below 2.

    References
    ----------
    Raguet, Fadili and Peyré, SIAM J. Imaging Sci. 6 (2013), 1199–1226.
    """

    step: float = 1.8

    from_zero = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if checks.positive(self.step, "step") >= 2:
            raise InputError(f"step must be below 2 for convergence, not {self.step:g}")

    def begin(self, cost: Cost, y: Jet, threads: int) -> Run:
        return ConsensusRun(cost, y, self.step, explicit=True)


@dataclass(frozen=True, kw_only=True)
class DouglasRachford(Solver):
    """Its parallel form, from zero. It takes the options of `Solver`.

    `step` is ν·‖Φ‖², any positive number. Each iteration inverts Id + νΦ*Φ, by conjugate
    gradients if no transform does it.

    References
    ----------
    Combettes and Pesquet, Inverse Problems 24 (2008), 065014.
    """

    step: float = 1.0

    from_zero = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.positive(self.step, "step")

    def begin(self, cost: Cost, y: Jet, threads: int) -> Run:
        return ConsensusRun(cost, y, self.step, explicit=False)


class ConsensusRun(Run):
    def __init__(self, cost: Cost, y: Jet, step: float, explicit: bool) -> None:
        self.cost, self.y, self.explicit = cost, y, explicit
        self.step = step / cost.operator.squared_norm
        self.lifted = {
            k: REFERENCE_NORM / term.analysis.squared_norm
            for k, term in enumerate(cost.terms)
            if not term.analysis.is_identity
        }
        self.maps: list[Prox] = [
            partial(self._onto_graph if k in self.lifted else self._shrink_x, k)
            for k in range(len(cost.terms))
        ]
        self.maps += [self._shrink_u] * bool(self.lifted) + [self._fit] * (not explicit)

        x = np.zeros_like(cost.operator.adjoint(y))
        self.point: Point = {"x": x, **{k: cost.terms[k].analysis.apply(x) for k in self.lifted}}
        self.copies = [{key: part.copy() for key, part in self.point.items()} for _ in self.maps]

    def advance(self, lam: Jet, age: int, count: int) -> None:
        operator, thresholds = self.cost.operator, self.cost.per_term(self._reach * lam)
        for _ in range(count):
            doubled = {key: 2 * part for key, part in self.point.items()}
            if self.explicit:
                doubled["x"] -= self.step * operator.adjoint(
                    operator.apply(self.point["x"]) - self.y
                )
            for prox, copy in zip(self.maps, self.copies, strict=True):
                reflected = {key: doubled[key] - part for key, part in copy.items()}
                for key, part in (reflected | prox(reflected, thresholds)).items():
                    copy[key] += part - self.point[key]
            self.point = {key: np.mean([z[key] for z in self.copies], 0) for key in self.point}

    @property
    def _reach(self) -> float:
        return self.step * len(self.maps)

    def _shrink_x(self, k: int, point: Point, thresholds: Sequence[Jet]) -> Point:
        return {"x": self.cost.penalties[k].prox(point["x"], thresholds[k])}

    def _shrink_u(self, point: Point, thresholds: Sequence[Jet]) -> Point:
        penalties, lifted = self.cost.penalties, self.lifted.items()
        return {k: penalties[k].prox(point[k], thresholds[k] / metric) for k, metric in lifted}

    def _onto_graph(self, k: int, point: Point, thresholds: Sequence[Jet]) -> Point:
        analysis, metric = self.cost.terms[k].analysis, self.lifted[k]
        x = resolvent(analysis, metric, point["x"] + metric * analysis.adjoint(point[k]))
        return {"x": x, k: analysis.apply(x)}

    def _fit(self, point: Point, thresholds: Sequence[Jet]) -> Point:
        operator, reach = self.cost.operator, self._reach
        return {"x": resolvent(operator, reach, point["x"] + reach * operator.adjoint(self.y))}

    def estimate(self) -> Jet:
        return self.cost.feasible(self.point["x"])

    def state(self) -> Sequence[Jet]:
        return [part for point in (self.point, *self.copies) for part in point.values()]
