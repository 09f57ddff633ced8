"""The model that suits a problem."""

import numpy as np

from suretune.arrays import Array
from suretune.errors import InputError
from suretune.exact import routes
from suretune.likelihood.model import Model
from suretune.solvers import ADMM, Solver
from suretune.solvers.problem import Problem

# Up to this many nodes, cuts are about as fast as splitting, though they have no warm start.
QUICK_GRAPH = 2500


def model_for(
    problem: Problem, intercept: bool, solver: Solver | None, wants_exact: bool, probes: Array
) -> Model:
    # Imported here, because Numba takes longer to load than the rest of the package.
    from suretune.likelihood.chain import Chain
    from suretune.likelihood.dense import Dense
    from suretune.likelihood.graph import Graph
    from suretune.likelihood.splitting import Splitting

    if solver is not None and not isinstance(solver, ADMM):
        raise InputError("with this noise, solver must be 'exact', 'admm' or an st.solvers.ADMM")
    if solver is None and routes.is_structured(problem):
        order = problem.penalties[0].chain_order(problem.operator.input_shape)
        if order is not None:
            return Chain(np.arange(problem.y.size, dtype=float), order)
        if wants_exact or problem.y.size <= QUICK_GRAPH:
            return Graph(problem)
    if wants_exact:
        routes.require_dense(problem, "the exact solver")
    if wants_exact or (solver is None and routes.is_dense(problem, routes.QUICK)):
        return Dense(problem, intercept)
    return Splitting(problem, intercept, solver, probes)
