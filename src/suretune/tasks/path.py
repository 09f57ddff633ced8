"""The whole solution path of a generalized lasso."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array, Shape
from suretune.exact import path, routes
from suretune.noise import Gaussian
from suretune.penalties.base import Penalty, Sum
from suretune.result import Result
from suretune.tasks.door import Request, admit
from suretune.tasks.doubts import NOT_CERTIFIED, NOT_UNIQUE, announced, warn
from suretune.tasks.exact import result_of
from suretune.tasks.observation import observe


class SolutionPath:
    """The minimiser at every λ. Between two knots, Φx is affine in λ.

    Attributes
    ----------
    knots : 1-D array
        Where Φx bends, in descending order. Tied events make one knot.
    dof : 1-D array
        The degrees of freedom above each knot, and then below the last.
    warnings : tuple of str
        As in `Result`.
    """

    def __init__(self, request: Request) -> None:
        problem = request.plain
        routes.require_dense(problem, "solution_path")
        self._request, self._ones = request, np.ones(len(problem.terms))
        solver = routes.active_set(problem, self._ones)
        self._states, lows, dof, certified = [], [], [], True
        for piece in path.pieces(solver):
            self._states.append((piece.held, piece.signs, piece.lam))
            lows.append(piece.low)
            dof.append(solver.dof(piece))
            certified &= piece.converged
        self.knots: Array = np.array(lows[:-1])
        self.dof: Array = np.array(dof)
        self.warnings = (NOT_UNIQUE,) * bool(solver.unseen) + (NOT_CERTIFIED,) * (not certified)
        self._solver = solver

    def at(self, lam: float) -> Result:
        """The solution at any λ of zero or more. At zero it is the limit from above."""
        lam = checks.zero_or_positive(lam, "lam")
        held, signs, inside = self._states[np.count_nonzero(self.knots > lam)]
        solver = self._solver.resumed(held, signs)
        piece = solver.solve(lam or inside)
        piece = piece._replace(x=piece.x + (lam - piece.lam) * piece.slope)
        found = path.solution(solver, piece, routes.shares(self._request.plain, self._ones))
        return announced(result_of(self._request, found._replace(unique=True), lam * self._ones))

    def __repr__(self) -> str:
        return f"SolutionPath({len(self.knots)} knots)"


def solution_path(
    y: ArrayLike,
    penalty: Penalty | Sum,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    noise: Gaussian | str | None = None,
) -> SolutionPath:
    """Solve a generalized lasso exactly for every λ. The terms of a sum share the one weight.

    The parameters are as in `solve`. The matrices are dense, so x may have about 2,000 entries,
    or more for a plain lasso with fewer observations.

    Examples
    --------
    >>> import suretune as st
    >>> lasso = st.solution_path([3, -1, 1], st.penalties.L1())
    >>> lasso.knots.round(9), lasso.at(2).estimate
    (array([3., 1.]), array([1., 0., 0.]))
    """
    found = SolutionPath(admit(observe(y, operator=operator, shape=shape, noise=noise), penalty))
    warn(found.warnings, stacklevel=2)
    return found
