"""The solvers by name, and the one that suits a problem."""

import numpy as np

from suretune.solvers.base import Solver
from suretune.solvers.consensus import DouglasRachford, GeneralizedForwardBackward
from suretune.solvers.cost import Cost
from suretune.solvers.dual import DualProjectedGradient
from suretune.solvers.forward_backward import ForwardBackward
from suretune.solvers.krylov import Krylov
from suretune.solvers.routes import ADMM, ChambollePock
from suretune.solvers.working_set import WorkingSet

SOLVERS: dict[str, Solver] = {
    "admm": ADMM(),
    "chambolle-pock": ChambollePock(),
    "forward-backward": ForwardBackward(accelerated=False),
    "fista": ForwardBackward(),
    "generalized-forward-backward": GeneralizedForwardBackward(),
    "douglas-rachford": DouglasRachford(),
    "dual": DualProjectedGradient(),
}


def suited_to(cost: Cost) -> Solver:
    """What `solver=None` stands for."""
    operator = cost.operator
    if cost.counting or any(penalty.has_field for penalty in cost.penalties):
        return ChambollePock() if operator.is_identity and not cost.counting else ADMM()
    if Krylov.suits(cost):
        return Krylov()
    if WorkingSet.suits(cost):
        return WorkingSet()
    if cost.is_direct and operator.basis is None:
        return ForwardBackward()
    denoises = operator.is_diagonal and not operator.basis and np.all(operator.gram_bound(None))
    return ChambollePock() if denoises else ADMM()
