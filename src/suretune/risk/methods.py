"""From the name of a method to the risk estimate that it stands for."""

import math
from typing import NamedTuple, TypeAlias

from suretune.errors import InputError
from suretune.exact.routes import is_polyhedral
from suretune.risk.closed_form import closed_form
from suretune.risk.cosupport import ByCosupport
from suretune.risk.denoising import Denoising
from suretune.risk.formula import CrossValidation, Formula
from suretune.risk.implicit import Implicit
from suretune.risk.probes import Probes
from suretune.risk.sure import ByDerivatives, ByDifferences, InClosedForm, Sure
from suretune.risk.weighting import Weighting
from suretune.solvers import Solver
from suretune.solvers.base import Stopping
from suretune.solvers.problem import Problem

Assessor: TypeAlias = Sure | ByCosupport

METHODS = ("auto", "exact", "mc", "fd", "fdmc", "gcv")

# Differentiating along every axis carries one copy of x for each observation.
MOST_ENTRIES = {"exact": 2**22, "fd": 2**20}
MOST_LANE_ENTRIES = 2**24


class Method(NamedTuple):
    """One of METHODS but "auto", and its settings. `nudge` is in units of σ."""

    name: str
    probes: int
    seed: int
    nudge: float

    def build(
        self, problem: Problem, sigma: float, weigh: Weighting, solver: Solver, stopping: Stopping
    ) -> Assessor:
        shape = (len(problem.y), *weigh.operator.output_shape)

        def formula(probes: Probes) -> Formula:
            plain = problem.operator.is_identity and weigh.operator.is_identity
            kind = Denoising if plain and not probes.complete else Formula
            kind = CrossValidation if self.name == "gcv" else kind
            return kind(problem, sigma, weigh, probes, self.nudge * sigma)

        if weigh.grain is not None:
            nudge = weigh.grain.nudge(self.nudge)
            probes = Probes.like(weigh.grain, weigh.operator, self.probes, shape, nudge, self.seed)
            return _by_differences(problem, solver)(
                Formula(problem, sigma, weigh, probes, nudge * sigma), solver, stopping
            )

        # A formula holds for the minimiser, and not for an early iterate or a user's fixed point.
        minimises = stopping.iterations is None and solver.rescales
        if (
            self.name == "exact"
            and minimises
            and weigh.operator.is_identity
            and not problem.has_many_weights
        ):
            traces = closed_form(problem)
            if traces is not None:
                one = formula(Probes.random(1, shape, self.seed))
                return InClosedForm(one, solver, stopping, traces)

        if self.name in MOST_ENTRIES:
            count = math.prod(shape)
            size = max(count, len(problem.y) * math.prod(problem.operator.input_shape))
            if count * size > MOST_ENTRIES[self.name]:
                if self.name == "exact" and minimises and is_polyhedral(problem):
                    return ByCosupport(
                        formula(Probes.random(self.probes, shape, self.seed)), stopping
                    )
                raise InputError(
                    f"method={self.name!r} would take a derivative along each of {count} axes "
                    "here; use 'mc' or 'fdmc', with more probes if need be"
                )
            probes = Probes.every_axis(shape)
        else:
            probes = Probes.random(self.probes, shape, self.seed)
        kind = ByDerivatives if self.name in ("exact", "mc") else _by_differences(problem, solver)
        return kind(formula(probes), solver, stopping)


def _by_differences(problem: Problem, solver: Solver) -> type[ByDifferences]:
    """With a lane for each weight, unless a penalty has many."""
    count = sum(problem.counts)
    if not problem.has_many_weights or count <= 2:
        return ByDifferences
    if (solver.has_duals or problem.is_direct) and solver.rescales:
        return Implicit
    if count * math.prod(problem.operator.input_shape) > MOST_LANE_ENTRIES:
        raise InputError(
            f"this solver would carry a copy of x for each of {count} weights; use 'admm' or "
            "'chambolle-pock', which need none"
        )
    return ByDifferences
