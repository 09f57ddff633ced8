"""The general problem: argmin ½‖y − Φx‖² + Σ λ_k R_k(x)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Shape, rms
from suretune.penalties.base import Penalty, Sum
from suretune.result import Result, Trial
from suretune.solvers.base import Solver, Stopping, iterate
from suretune.tasks.door import admit, channels_first, float_type
from suretune.tasks.doubts import announced, unconverged
from suretune.tasks.stein import Stein
from suretune.threads import cores

METHODS = ("auto", "fdmc")
SOLVING = Stopping(tolerance=1e-5, max_iterations=20_000)


def solve(
    y: ArrayLike,
    penalty: Penalty | Sum,
    lam: ArrayLike,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    solver: Solver | str | None = None,
) -> Result:
    """Minimise ½‖y − Φx‖² + Σ λ_k R_k(x) at the weights given.

    Parameters
    ----------
    y : array
        The data, of any real dtype and any number of axes.
    penalty : Penalty
        R, or a sum of several.
    lam : float or sequence of float
        One weight, zero or more, for each term.
    operator : Operator or matrix, optional
        Φ: one of `st.operators`, a NumPy or SciPy sparse matrix, a SciPy `LinearOperator` or a
        PyLops operator. A matrix acts on the flattened signal. The default is the identity.
    shape : tuple of int, optional
        The shape of x without its channels, where the operator is a matrix.
    channel_axis : int, optional
        The axis of `y` that holds colours. Φ acts on each alike.
    solver : Solver or {"chambolle-pock", "admm"}, optional
        The default is Chambolle-Pock for denoising and ADMM otherwise.

    Examples
    --------
    >>> import suretune as st
    >>> st.solve([0, 0, 4, 4], st.penalties.TV(), 1).estimate.round(3)
    array([0.5, 0.5, 3.5, 3.5])
    """
    request = admit(channels_first(y, channel_axis), penalty, operator, shape, solver, channel_axis)
    weights, solver = request.weights(lam, "lam", allow_zero=True), request.solver
    problem, units = request.normalised(None, float_type(request.y))
    spread = rms(problem.y) / np.sqrt(problem.operator.squared_norm)

    run = solver.begin(problem, problem.y[np.newaxis], cores())
    scaled = (weights / units.scale).astype(problem.y.dtype)
    stopping = solver.stopping(SOLVING)
    stop = iterate([run], scaled[np.newaxis], stopping, lambda: [(run.estimate().copy(), spread)])
    doubts = () if stop.converged else (unconverged(stop.iterations),)
    return announced(request.result(run.estimate()[0], units, weights, **stop._asdict()), *doubts)


def assess(
    y: ArrayLike,
    penalty: Penalty | Sum,
    lam: ArrayLike,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    sigma: float | None = None,
    risk: str = "prediction",
    method: str = "auto",
    solver: Solver | str | None = None,
    probes: int | None = None,
    seed: int = 0,
) -> Result:
    """Solve at the weights given, and estimate the error (SURE) and its gradient (SUGAR).

    Parameters
    ----------
    y, penalty, lam, operator, shape, channel_axis, solver
        As in `solve`.
    sigma : float, optional
        The standard deviation of the white Gaussian noise. By default it is estimated, which
        works for denoising and deblurring only.
    risk : {"prediction", "projection", "auto"}
        The error of Φx; the error of x outside Φ's null space; or, for a blur, the error of x
        at the frequencies that the data can tell.
    method : {"auto", "fdmc"}
        Both are finite-difference Monte-Carlo SURE.
    probes : int, optional
        How many random directions measure the degrees of freedom. Each costs one solve. The
        default is 1 for large data and up to 7 for small.
    seed : int
        Of the probes.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> y = np.repeat([0, 5, 2], 200) + np.random.default_rng(1).normal(size=600)
    >>> bool(st.assess(y, st.penalties.TV(), 0.1, sigma=1).gradient[0] < 0)  # smooth more
    True

    References
    ----------
    Deledalle, Vaiter, Fadili and Peyré, SIAM J. Imaging Sci. 7 (2014), 2448–2487.
    """
    request = admit(channels_first(y, channel_axis), penalty, operator, shape, solver, channel_axis)
    checks.choice(method, "method", METHODS)
    weights = request.weights(lam, "lam", allow_zero=True)
    return announced(Stein(request, sigma, risk, probes, seed).assess(weights))


def tune(
    y: ArrayLike,
    penalty: Penalty | Sum,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    sigma: float | None = None,
    risk: str = "auto",
    method: str = "auto",
    solver: Solver | str | None = None,
    start: ArrayLike | None = None,
    probes: int | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
) -> Result:
    """Find the weights with the least estimated error, by following its gradient.

    Parameters
    ----------
    y, penalty, operator, shape, channel_axis, sigma, risk, method, solver, probes, seed
        As in `assess`.
    start : float or sequence of float, optional
        The first weights to try.
    progress : bool
        Show a bar on standard error.
    callback : callable, optional
        Called with each `Trial` as it ends.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> truth = np.repeat([0, 5, 2], 200)
    >>> y = truth + np.random.default_rng(1).normal(size=600)
    >>> bool(np.std(st.tune(y, st.penalties.TV(), sigma=1).estimate - truth) < 0.25)
    True
    """
    request = admit(channels_first(y, channel_axis), penalty, operator, shape, solver, channel_axis)
    checks.choice(method, "method", METHODS)
    first = None if start is None else request.weights(start, "start", allow_zero=False)
    return announced(Stein(request, sigma, risk, probes, seed).tune(first, progress, callback))
