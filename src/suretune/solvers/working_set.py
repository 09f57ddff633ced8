"""The lasso with a dense design, solved on the few features that are or may become active."""

from collections.abc import Sequence

import numpy as np
import scipy

from suretune.jet import Jet
from suretune.solvers.base import Run, Solver
from suretune.solvers.cost import Cost
from suretune.util.arrays import Array

# How far past its bound, relatively, a feature's pull must be to count.
SLACK = 1e-9
STEP_DOWN = 2.0
# The design's shorter side bounds the active features, whose Gram matrix is factored.
LARGEST = 2000
# The standard errors by which a feature must pass the largest of chance.
MARGIN = 2.0


def stands_out(pull: Array, errors: Array, x: Array) -> bool:
    """Whether a feature that is not in the fit explains far more than chance allows. One on a small
    scale enters only at a much smaller λ, and a search must not stop before that.

    `errors` are the standard errors of the pulls.
    """
    is_out = (x == 0) & (errors > 0)
    chance = np.sqrt(2 * np.log(len(x) + 1)) + MARGIN
    return bool((np.abs(pull[is_out]) > chance * errors[is_out]).any())


class WorkingSet(Solver):
    """Coordinate descent finds the signs, and a linear solve then gives the minimiser exactly."""

    def begin(self, cost: Cost, y: Jet, threads: int) -> Run:
        return WorkingSetRun(cost, y)

    @staticmethod
    def suits(cost: Cost) -> bool:
        design = cost.operator.dense
        is_lasso = cost.is_direct and cost.penalties[0].is_separable and len(cost.y) == 1
        return is_lasso and design is not None and min(design.shape) <= LARGEST


class Lasso:
    """Minimises ½‖y − Φx‖² + Σ boundᵢ|xᵢ| for one set of bounds after another."""

    def __init__(self, design: Array, y: Array) -> None:
        self.design, self.y = design, y.astype(np.float64).ravel()
        self.members, self.x = np.zeros(0, np.intp), np.zeros(0)
        self.columns, self.gram = np.zeros((0, len(design))), np.zeros((0, 0))
        self.residual, self.pull = self.y, self.y @ design
        self._factor: float | None = None  # on the bounds, while they are approached from above
        self._rounding = 1e-13 * np.abs(self.pull).max()

    def improve(self, bounds: Array) -> bool:
        """Take in the features that pull hardest, and solve on the set. True if that is optimal."""
        # Imported here, because Numba takes longer to load than the rest of the package.
        from suretune.kernels.lasso import descend

        # Far below the last solution, far more features than observations would enter at once.
        excess = np.max(np.abs(self.pull)[bounds > 0] / bounds[bounds > 0], initial=0)
        self._factor = min(self._factor or np.inf, max(float(excess) / STEP_DOWN, 1))
        eased = self._factor * bounds
        self._widen(eased)
        inside, pull = eased[self.members], self.pull[self.members]
        descend(self.gram, pull, self.x, inside, 30, 1e-4 * float(np.linalg.norm(self.residual)))
        settled = self._polish(inside)
        self.residual = self.y - self.x @ self.columns
        self.pull = self.residual @ self.design
        slack = SLACK if self._factor == 1 else 0.1
        solved = settled and bool((np.abs(self.pull) <= eased * (1 + slack) + self._rounding).all())
        optimal = solved and self._factor == 1
        self._factor = None if solved else self._factor
        return optimal

    def _widen(self, bounds: Array) -> None:
        excess = np.abs(self.pull) - 0.9 * bounds - self._rounding
        if len(self.members) > 200 + 3 * np.count_nonzero(self.x):
            kept = (self.x != 0) | (excess[self.members] > 0)
            self.members = self.members[kept]
            self.x = self.x[kept]
            self.columns = self.columns[kept]
            self.gram = self.gram[np.ix_(kept, kept)]
        excess[self.members] = 0
        new = np.flatnonzero(excess > 0)
        new = new[np.argsort(-excess[new])[: max(50, np.count_nonzero(self.x))]]
        self.columns = np.concatenate([self.columns, self.design[:, new].T])
        added = self.columns[len(self.x) :] @ self.columns.T
        self.gram = np.block([[self.gram, added[:, : len(self.x)].T], [added]])
        self.members, self.x = np.r_[self.members, new], np.r_[self.x, np.zeros(len(new))]

    def _polish(self, bounds: Array) -> bool:
        """Go to the minimiser with these signs, dropping each feature that meets zero first."""
        for _ in range(20 + max(int(np.count_nonzero(self.x)) - len(self.y), 0)):
            (active,) = self.x.nonzero()
            now, columns = self.x[active], self.columns[active]
            pull = columns @ (self.y - now @ columns) - bounds[active] * np.sign(now)
            step = self.solved(active, pull)
            if not len(crossing := np.flatnonzero(now * (now + step) <= 0)):
                self.x[active] += step
                return True
            shares = -now[crossing] / step[crossing]
            self.x[active] += shares.min() * step
            self.x[active[crossing[shares.argmin()]]] = 0
        return False

    def solved(self, active: Array, right: Array) -> Array:
        """Their Gram matrix, with a ridge for dependent features, solved for `right`."""
        gram = self.gram[np.ix_(active, active)]
        gram[np.diag_indices_from(gram)] *= 1 + 1e-11
        return scipy.linalg.cho_solve(scipy.linalg.cho_factor(gram), right) if len(gram) else right


class WorkingSetRun(Run):
    """Its derivatives are those of the linear system on the support."""

    eases_in = False

    def __init__(self, cost: Cost, y: Jet) -> None:
        assert cost.operator.dense is not None
        self.cost, self.y, self.lasso = cost, y, Lasso(cost.operator.dense, y[0])
        self.x = np.zeros((len(y), 1, *cost.operator.input_shape), y.dtype)
        self._solved_at: Array | None = None

    def advance(self, lam: Jet, age: int, count: int) -> None:
        if self._solved_at is not None and np.array_equal(lam, self._solved_at):
            return
        lasso, x = self.lasso, self.x.reshape(len(self.x), -1)
        bounds = np.broadcast_to(self.cost.per_term(lam)[0].reshape(len(lam), -1), x.shape)
        optimal = any(lasso.improve(bounds[0].astype(np.float64)) for _ in range(5 * count))
        self._solved_at, (active,) = lam.copy() if optimal else None, lasso.x.nonzero()
        support, moved = lasso.members[active], self.y.reshape(len(x), -1)[1:]
        pulls = moved @ lasso.columns[active].T - bounds[1:, support] * np.sign(lasso.x[active])
        x[...], x[0, support] = 0, lasso.x[active]
        if len(pulls):
            x[1:, support] = lasso.solved(active, pulls.T).T

    def estimate(self) -> Jet:
        return self.x

    def state(self) -> Sequence[Jet]:
        return []
