"""The settings of SURE or GCV, and the criterion that they stand for."""

import math
from typing import Any, NamedTuple, TypeAlias

from suretune.errors import InputError
from suretune.risk.closed_form import closed_form
from suretune.risk.cosupport import ByCosupport
from suretune.risk.criteria import gcv, sure
from suretune.risk.denoising import Denoising
from suretune.risk.formula import Formula, Gcv
from suretune.risk.implicit import Implicit
from suretune.risk.probes import Probes
from suretune.risk.sure import ByDerivatives, ByDifferences, InClosedForm, Sure
from suretune.risk.weighting import Weighting
from suretune.solvers import Solver
from suretune.solvers.base import Stopping
from suretune.solvers.cost import Cost
from suretune.solvers.exact.routes import is_polyhedral

SolverRisk: TypeAlias = Sure | ByCosupport

METHODS = ("auto", "exact", "mc", "fd", "fdmc", "gcv")

# Differentiating along every axis carries one copy of x for each observation.
MOST_ENTRIES = {"exact": 2**22, "fd": 2**20}
MOST_TANGENT_ENTRIES = 2**24


class Stein(NamedTuple):
    """`method` is one of METHODS but "auto", and the finite-difference `step` is in units of σ.

    For GCV, `sigma` is a guess that only sets units and step sizes.
    """

    risk: Any
    method: str
    sigma: float
    probes: int
    seed: int
    step: float

    @property
    def is_gcv(self) -> bool:
        return self.method == "gcv"

    def score(self, squares: float, dof: float, count: int) -> float:
        """SURE or GCV of the prediction, where the dof are known exactly."""
        if not self.is_gcv:
            return sure(squares, dof, self.sigma**2, count)
        return gcv(squares, max(count - dof, 1e-3 * count), count)

    def formula(
        self, cost: Cost, sigma: float, weighting: Weighting, probes: Probes | None = None
    ) -> Formula:
        """`sigma` is in the units of `cost`. The probes are random unless they are given."""
        noise = weighting.covariance
        weigh = weighting.operator
        if noise is not None:
            step = noise.step(self.step, self.sigma)
            probes = Probes.like(noise, weigh, self.probes, step, self.seed)
            return Formula(cost, sigma, weighting, probes, step * sigma)
        probes = probes or Probes.random(self.probes, (len(cost.y), *weigh.output_shape), self.seed)
        plain = cost.operator.is_identity and weigh.is_identity and not probes.complete
        kind = Gcv if self.is_gcv else Denoising if plain else Formula
        return kind(cost, sigma, weighting, probes, self.step * sigma)

    def criterion(
        self, cost: Cost, sigma: float, weighting: Weighting, solver: Solver, stopping: Stopping
    ) -> SolverRisk:
        # A formula holds for the minimiser, and not for an early iterate or a user's fixed point.
        exact = self.method == "exact" and stopping.iterations is None and solver.rescales
        simple = weighting.operator.is_identity and not cost.has_many_parameters
        traces = closed_form(cost) if exact and simple else None
        if traces is not None:
            formula = self._replace(probes=1).formula(cost, sigma, weighting)
            return InClosedForm(formula, solver, stopping, traces)

        probes = None
        if self.method in MOST_ENTRIES:
            shape = (len(cost.y), *weighting.operator.output_shape)
            count = math.prod(shape)
            size = max(count, len(cost.y) * math.prod(cost.operator.input_shape))
            if count * size > MOST_ENTRIES[self.method]:
                if exact and is_polyhedral(cost):
                    return ByCosupport(self.formula(cost, sigma, weighting), stopping)
                raise InputError(
                    f"method={self.method!r} would take a derivative along each of {count} axes "
                    "here; use 'mc' or 'fdmc', with more probes if need be"
                )
            probes = Probes.every_axis(shape)
        kind = ByDerivatives if self.method in ("exact", "mc") else _by_differences(cost, solver)
        return kind(self.formula(cost, sigma, weighting, probes), solver, stopping)


def _by_differences(cost: Cost, solver: Solver) -> type[ByDifferences]:
    """With a tangent for each parameter, unless a penalty has many."""
    count = sum(cost.counts)
    if not cost.has_many_parameters or count <= 2:
        return ByDifferences
    if (solver.has_duals or cost.is_direct) and solver.rescales:
        return Implicit
    if count * math.prod(cost.operator.input_shape) > MOST_TANGENT_ENTRIES:
        raise InputError(
            f"this solver would carry a copy of x for each of {count} parameters; use 'admm' or "
            "'chambolle-pock', which need none"
        )
    return ByDifferences
