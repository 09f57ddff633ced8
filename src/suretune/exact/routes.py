"""Which exact solver fits a problem, if any does."""

import math

import numpy as np

from suretune.arrays import Array
from suretune.errors import InputError
from suretune.exact.active_set import ActiveSet
from suretune.exact.path import solution
from suretune.exact.solution import Solution
from suretune.operators.matrix import as_array
from suretune.solvers.problem import Problem

# The side of the dense factorisation: where it takes about a second, and where it takes minutes.
QUICK, LARGEST = 200, 2000


def is_polyhedral(problem: Problem) -> bool:
    """Whether it is a generalized lasso."""
    shape = problem.operator.input_shape
    return len(problem.y) == 1 and all(penalty.is_l1(shape) for penalty in problem.penalties)


def is_structured(problem: Problem) -> bool:
    """Whether it is denoising on a chain or a graph, which is exact at any size."""
    if not (is_polyhedral(problem) and problem.operator.is_identity and len(problem.terms) == 1):
        return False
    penalty, shape = problem.penalties[0], problem.operator.input_shape
    return penalty.chain_order(shape) is not None or penalty.edges(shape) is not None


def is_trend(problem: Problem) -> bool:
    """Whether it is a trend filter of order 1 or more, on which splitting converges very slowly."""
    shape = problem.operator.input_shape
    return is_structured(problem) and bool(problem.penalties[0].chain_order(shape))


def is_dense(problem: Problem, side: int = LARGEST) -> bool:
    """Whether the active-set method can take it, with a factorisation of at most this side."""
    if not is_polyhedral(problem):
        return False
    observed, unknowns = problem.y.size, math.prod(problem.operator.input_shape)
    if observed * unknowns > 12 * side**2:
        return False
    if problem.is_direct:
        return min(observed, unknowns) <= side
    return unknowns <= side and sum(row_counts(problem)) <= 4 * side


def is_quick(problem: Problem) -> bool:
    """Whether an exact solver is about as fast as an iterative one."""
    if is_structured(problem):
        is_chain = problem.penalties[0].chain_order(problem.operator.input_shape) is not None
        return is_chain or problem.y.size <= QUICK**2 // 2
    return is_dense(problem, QUICK)


def require_dense(problem: Problem, what: str) -> None:
    if not is_polyhedral(problem):
        raise InputError(
            f"{what} needs one channel and ℓ1 penalties, such as L1, Fused, Trend or "
            "TV(isotropic=False); for others, use st.solve or st.tune with an iterative solver"
        )
    if not is_dense(problem):
        raise InputError(
            f"{what} needs dense matrices, and x of shape {problem.operator.input_shape} is too "
            f"large (about {LARGEST} entries at most); use the iterative st.tune or st.solve, "
            "or st.trend_filter for a series"
        )


def row_counts(problem: Problem) -> list[int]:
    return [math.prod(term.analysis.output_shape) for term in problem.terms]


def active_set(problem: Problem, lam: Array) -> ActiveSet:
    """The dense solver, whose own λ is a factor on `lam`."""
    design = None if problem.operator.is_identity else as_array(problem.operator)
    weights = np.repeat(lam, row_counts(problem))
    return ActiveSet(design, problem.y.ravel(), dense_rows(problem), weights)


def dense_rows(problem: Problem) -> Array | None:
    """D, the terms end to end. None is the identity."""
    return None if problem.is_direct else np.vstack([as_array(k) for _, k in problem.terms])


def shares(problem: Problem, lam: Array) -> Array:
    """For `path.solution`, of a solver made with these weights."""
    return np.repeat(np.diag(1 / np.where(lam > 0, lam, np.inf)), row_counts(problem), 0)


def solve(problem: Problem, lam: Array) -> Solution:
    if not is_structured(problem):
        require_dense(problem, "the exact solver")
        solver = active_set(problem, lam)
        return solution(solver, solver.solve(1.0), shares(problem, lam))

    # Imported here, because Numba takes longer to load than the rest of the package.
    from suretune.exact.structured import on_chain, on_graph

    penalty, shape, y = problem.penalties[0], problem.operator.input_shape, problem.y.ravel()
    if (order := penalty.chain_order(shape)) is not None:
        found = on_chain(y, order, float(lam[0]))
    else:
        edges = penalty.edges(shape)
        assert edges is not None
        found = on_graph(y, *edges, float(lam[0]))
    cosupport, certificate = on_all_rows(problem, found.cosupport, found.certificate)
    return found._replace(certificate=certificate, cosupport=cosupport)


def on_all_rows(problem: Problem, cosupport: Array, certificate: Array) -> tuple[Array, Array]:
    """TV also has rows for the differences that would cross an edge, which are always zero."""
    if (count := row_counts(problem)[0]) == len(cosupport):
        return cosupport, certificate
    ramp = np.arange(problem.y.size).reshape(problem.operator.input_shape)
    real = problem.terms[0].analysis.apply(ramp).ravel() != 0
    whole = np.ones(count, bool), np.zeros(count)
    whole[0][real], whole[1][real] = cosupport, certificate
    return whole
