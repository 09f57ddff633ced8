"""Which exact solver fits a problem, if any does."""

import math

import numpy as np

from suretune.operators.matrix import as_array
from suretune.solvers.cost import Cost
from suretune.solvers.exact.active_set import ActiveSet
from suretune.solvers.exact.path import solution
from suretune.solvers.exact.solution import Solution
from suretune.util.arrays import Array

# The side of the dense factorisation: where it takes about a second, and where it takes minutes.
QUICK, LARGEST = 200, 2000


def is_polyhedral(cost: Cost) -> bool:
    """Whether it is a generalized lasso."""
    shape = cost.operator.input_shape
    return len(cost.y) == 1 and all(penalty.is_l1(shape) for penalty in cost.penalties)


def is_structured(cost: Cost) -> bool:
    """Whether it is denoising on a chain or a graph, which is exact at any size."""
    if not (is_polyhedral(cost) and cost.operator.is_identity and len(cost.terms) == 1):
        return False
    penalty, shape = cost.penalties[0], cost.operator.input_shape
    return penalty.chain_order(shape) is not None or penalty.edges(shape) is not None


def is_trend(cost: Cost) -> bool:
    """Whether it is a trend filter of order 1 or more, on which splitting converges very slowly."""
    shape = cost.operator.input_shape
    return is_structured(cost) and bool(cost.penalties[0].chain_order(shape))


def is_dense(cost: Cost, side: int = LARGEST) -> bool:
    """Whether the active-set method can take it, with a factorisation of at most this side."""
    if not is_polyhedral(cost):
        return False
    observed, unknowns = cost.y.size, math.prod(cost.operator.input_shape)
    if observed * unknowns > 12 * side**2:
        return False
    if cost.is_direct:
        return min(observed, unknowns) <= side
    return unknowns <= side and sum(row_counts(cost)) <= 4 * side


def is_quick(cost: Cost) -> bool:
    """Whether an exact solver is about as fast as an iterative one."""
    if is_structured(cost):
        is_chain = cost.penalties[0].chain_order(cost.operator.input_shape) is not None
        return is_chain or cost.y.size <= QUICK**2 // 2
    return is_dense(cost, QUICK)


def row_counts(cost: Cost) -> list[int]:
    return [math.prod(term.analysis.output_shape) for term in cost.terms]


def active_set(cost: Cost, lam: Array) -> ActiveSet:
    """The dense solver, whose own λ is a factor on `lam`."""
    design = None if cost.operator.is_identity else as_array(cost.operator)
    weights = np.repeat(lam, row_counts(cost))
    return ActiveSet(design, cost.y.ravel(), dense_rows(cost), weights)


def dense_rows(cost: Cost) -> Array | None:
    """D, the terms end to end. None is the identity."""
    return None if cost.is_direct else np.vstack([as_array(k) for _, k in cost.terms])


def shares(cost: Cost, lam: Array) -> Array:
    """For `path.solution`, of a solver made with this λ."""
    return np.repeat(np.diag(1 / np.where(lam > 0, lam, np.inf)), row_counts(cost), 0)


def solve(cost: Cost, lam: Array) -> Solution:
    if not is_structured(cost):
        solver = active_set(cost, lam)
        return solution(solver, solver.solve(1.0), shares(cost, lam))

    # Imported here, because Numba takes longer to load than the rest of the package.
    from suretune.solvers.exact.structured import on_chain, on_graph

    penalty, shape, y = cost.penalties[0], cost.operator.input_shape, cost.y.ravel()
    if (order := penalty.chain_order(shape)) is not None:
        found = on_chain(y, order, float(lam[0]))
    else:
        edges = penalty.edges(shape)
        assert edges is not None
        found = on_graph(y, *edges, float(lam[0]))
    cosupport, certificate = on_all_rows(cost, found.cosupport, found.certificate)
    return found._replace(certificate=certificate, cosupport=cosupport)


def on_all_rows(cost: Cost, cosupport: Array, certificate: Array) -> tuple[Array, Array]:
    """TV also has rows for the differences that would cross an edge, which are always zero."""
    if (count := row_counts(cost)[0]) == len(cosupport):
        return cosupport, certificate
    ramp = np.arange(cost.y.size).reshape(cost.operator.input_shape)
    real = cost.terms[0].analysis.apply(ramp).ravel() != 0
    whole = np.ones(count, bool), np.zeros(count)
    whole[0][real], whole[1][real] = cosupport, certificate
    return whole
