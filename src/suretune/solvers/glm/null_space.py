"""The directions that a penalty does not resist."""

import math
from functools import reduce
from typing import Any

import numpy as np

from suretune.operators import Operator
from suretune.solvers.cost import Cost, Term
from suretune.solvers.glm.existence import Escape
from suretune.util.arrays import Array, Shape

# Up to this many unknowns, any penalty's null space is found by a singular value decomposition.
MOST_DENSE = 1500


def escape_of(cost: Cost, active: Array, intercept: bool) -> Escape:
    """`active` says which of the terms that have a parameter have one above zero."""
    from scipy import sparse

    operator, terms = cost.operator, cost.terms
    resisting = [term for term, on in zip(terms, active, strict=False) if on]
    free = _unpenalised(resisting, operator.input_shape)
    moves = free if operator.is_identity else sparse.csr_array(_image(operator, free))
    if intercept:
        moves = sparse.hstack([moves, np.ones((moves.shape[0], 1))])
        free = sparse.hstack([free, np.zeros((free.shape[0], 1))])
    # A bound on one side lets x go only the other way, and bounds on both sides, nowhere.
    walls = [side * free for side in (-1, 1) for term in terms[len(active) :] if _stops(term, side)]
    return Escape(moves, sparse.vstack(walls) if walls else None)


def _stops(constraint: Term, side: int) -> bool:
    far = np.full((1, 1, 1), side * 1e300)
    return bool(constraint.penalty.prox(far, np.zeros(1)).item() != far.item())


def _unpenalised(terms: list[Term], shape: Shape) -> Any:
    """Sparse columns that span what all of `terms` ignore. On a large signal whose penalty has no
    known structure, only the constants are tried."""
    from scipy import sparse

    size = math.prod(shape)
    if any(term.analysis.is_identity for term in terms):
        return sparse.csr_array((size, 0))
    if all(term.analysis.stencils for term in terms):
        return _polynomials(terms, shape)
    if edges := next(filter(None, (term.penalty.edges(shape) for term in terms)), None):
        joined = sparse.coo_array((edges[1], tuple(edges[0].T)), (size, size))
        parts = sparse.csgraph.connected_components(joined, directed=False)[1]
        free = sparse.csr_array((np.ones(size), (np.arange(size), parts)))
        if len(terms) == 1:
            return free
    else:
        free = sparse.csr_array(np.eye(size) if size <= MOST_DENSE else np.ones((size, 1)))
    for _, analysis in terms:
        if free.shape[1]:
            _, values, vectors = np.linalg.svd(np.linalg.qr(_image(analysis, free), "r"))
            least = 1e-13 * math.sqrt(analysis.squared_norm * (free * free).sum(0).max())
            free = sparse.csr_array(free @ vectors[np.count_nonzero(values > least) :].T)
    return free


def _polynomials(terms: list[Term], shape: Shape) -> Any:
    """Products of a polynomial along each axis that has differences, and anything along others."""
    from scipy import sparse

    factors = []
    for axis, length in enumerate(shape):
        stencils = [k.stencils[axis] for _, k in terms if axis in k.stencils]
        counts = [1 if periodic else count for count, periodic in stencils]
        powers = np.vander(np.linspace(-1, 1, length), min(counts, default=0))
        factors.append(sparse.csr_array(powers) if counts else sparse.eye_array(length))
    return sparse.csr_array(reduce(sparse.kron, factors))


def _image(operator: Operator, columns: Any) -> Array:
    signals = columns.T.toarray().reshape(columns.shape[1], *operator.input_shape)
    count = math.prod(operator.output_shape)
    return operator.apply(signals).reshape(-1, count).T if len(signals) else np.zeros((count, 0))
