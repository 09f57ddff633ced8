"""Solving a checked request at given weights, with no risk estimate."""

import numpy as np

from suretune.arrays import Array, rms
from suretune.result import Result
from suretune.solvers.base import Stopping, iterate
from suretune.solvers.choice import suited_to
from suretune.tasks.door import Request
from suretune.tasks.doubts import DIVERGED, unconverged
from suretune.tasks.layout import float_type
from suretune.threads import cores

SOLVING = Stopping(tolerance=1e-5, max_iterations=20_000)


def solved(
    request: Request, lam: Array, defaults: Stopping = SOLVING, dtype: type | None = None
) -> Result:
    problem, units = request.normalised(None, dtype or float_type(request.data.y))
    solver = request.solver or suited_to(problem)
    spread = (rms(problem.y) or 1) / np.sqrt(problem.operator.squared_norm)

    run = solver.begin(problem, problem.y[np.newaxis], cores())
    weights = (lam / units.weights).astype(problem.y.dtype)[np.newaxis]
    stopping = solver.stopping(defaults)
    stop = iterate([run], weights, stopping, lambda: [(run.estimate().copy(), spread)])
    doubts = () if stop.converged else (unconverged(stop.iterations),)
    if not np.isfinite(run.estimate()).all():
        stop, doubts = stop._replace(converged=False), (DIVERGED,)
    return request.result(run.estimate()[0], units, lam, warnings=doubts, **stop._asdict())
