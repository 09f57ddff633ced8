"""The general problem: argmin ½‖y − Φx‖² + Σ λ_k R_k(x)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import pipeline
from suretune.api.verb import verb
from suretune.noise import NoiseModel
from suretune.penalties.base import Penalty, Sum
from suretune.plan import plan
from suretune.problem import Request, tasks
from suretune.result import Result, Trial
from suretune.solvers.base import Solver
from suretune.util import checks
from suretune.util.arrays import Array, Shape


@verb
def solve(
    y: ArrayLike,
    penalty: Penalty | Sum,
    lam: ArrayLike,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    noise: NoiseModel | str | None = None,
    solver: Solver | str | None = None,
    workers: int | None = None,
) -> Result:
    """Minimise ½‖y − Φx‖² + Σ λ_k R_k(x) at the λ given.

    Parameters
    ----------
    y : array
        The data, with any number of axes. Complex data give a complex x, penalised by its modulus.
    penalty : Penalty
        R, or a sum of several.
    lam : float or sequence of float
        One regularisation parameter, zero or more, for each term. Constraints need none.
    operator : Operator or matrix, optional
        Φ: one of `st.operators`, a NumPy or SciPy sparse matrix, a SciPy `LinearOperator`, or
        an operator of PyLops, SigPy or deepinv. A matrix acts on the flattened signal. The default
        is the identity.
    shape : tuple of int, optional
        The shape of x without its channels, where the operator is a matrix.
    channel_axis : int, optional
        The axis of `y` that holds colours. Φ acts on each alike.
    noise : noise model or str, optional
        One of `st.noise`, a model from `estimate_noise` or from a result, or a name. The default
        is "gaussian"; "auto" and the other names of `denoise` work too. Given several σ or a
        covariance, the data term is weighted to match. For a family ("poisson", "bernoulli",
        "exponential", "variance") it is the negative log-likelihood of a GLM: Φx is the link, log
        or logit, and `mean` is the fitted mean of y.
    solver : Solver or str, optional
        One of `st.solvers`, or "chambolle-pock", "admm", "forward-backward", "fista",
        "generalized-forward-backward", "douglas-rachford", "dual" or "exact". By default, a
        suitable one: for ℓ1 penalties, the exact one wherever that is quick.
    workers : int, optional
        The most threads to use. By default, one for each core.

    Returns
    -------
    Result
        The minimiser as `estimate`, with no risk.

    References
    ----------
    Vaiter, Deledalle, Peyré, Dossal and Fadili, "Local behavior of sparse analysis
    regularization" (2013).

    Examples
    --------
    >>> import suretune as st
    >>> st.solve([0, 0, 4, 4], st.penalties.TV(), 1).estimate.round(3)
    array([0.5, 0.5, 3.5, 3.5])
    """
    return pipeline.run(y, Request.of(tasks.SOLVE, locals()))


@verb
def assess(
    y: ArrayLike,
    penalty: Penalty | Sum,
    lam: ArrayLike,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    sigma: ArrayLike | None = None,
    noise: NoiseModel | str | None = None,
    risk: Any = "prediction",
    method: str = "auto",
    solver: Solver | str | None = None,
    probes: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Result:
    """Solve at the λ given, and estimate the error (SURE) and its gradient (SUGAR).

        SURE = ‖A(Φx − y)‖² − σ² tr(A*A) + 2σ² dof,    dof = tr(A·∂Φx/∂y·A*)

    Parameters
    ----------
    y, penalty, lam, operator, shape, channel_axis, noise, solver, workers
        As in `solve`.
    sigma : float or array, optional
        The standard deviation of the Gaussian noise: one number, or one for each observation.
        Without it, it is estimated for denoising and deblurring, and otherwise GCV is used.
    risk : {"prediction", "projection", "estimation", "auto"} or operator
        The error of Φx; of x outside Φ's null space; of x; for a blur, of x at the frequencies
        that the data can tell, and otherwise of Φx; or, for an operator or matrix A, of AΦx.
    method : {"auto", "fdmc", "mc", "fd", "exact", "gcv"}
        How the degrees of freedom are found: along random probes, by finite differences ("fdmc",
        the default) or by differentiating the solver ("mc"); or along every axis, by finite
        differences ("fd") or by a formula or differentiation ("exact"). "mc" and "exact" give no
        gradient. "gcv" is generalized cross-validation, which needs no sigma.
        The other families take "auto", "cv", "thinning", "aic", "pukl" and "pukl-exact" (Poisson),
        or "sukls" and "gsure" (Gamma). They give no gradient; `criterion` says which was used.
    probes : int, optional
        How many random directions measure the degrees of freedom. Each costs one solve. The
        default is 1 for large data and up to 7 for small.
    seed : int
        Of the probes, and of thinning.

    Returns
    -------
    Result
        The minimiser, with `risk`, its `gradient` in λ, and `dof`.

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
    return pipeline.run(y, Request.of(tasks.ASSESS, locals()))


@verb
def tune(
    y: ArrayLike,
    penalty: Penalty | Sum,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    sigma: ArrayLike | None = None,
    noise: NoiseModel | str | None = None,
    risk: Any = "auto",
    method: str = "auto",
    solver: Solver | str | None = None,
    start: ArrayLike | None = None,
    search: str = "auto",
    probes: int | None = None,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Find the regularisation parameters with the least estimated error, by following its gradient.

        λ = argmin SURE(λ),    x = argmin ½‖y − Φx‖² + Σ λ_k R_k(x)

    Parameters
    ----------
    y, penalty, operator, shape, channel_axis, sigma, noise, risk, method, solver, probes, seed
        As in `assess`.
    workers : int, optional
        As in `solve`.
    start : float or sequence of float, optional
        The first λ to try.
    search : {"auto", "paper"}
        "paper" is the SUGAR paper's, which is slower: its start, step and BFGS, and at every λ
        100 iterations of generalized forward-backward from zero, unless `solver` says otherwise.
    progress : bool
        Show a bar on standard error.
    callback : callable, optional
        Called with each `Trial` as it ends. By raising `StopIteration` it cancels the search, and
        the best trial so far is returned with a warning.

    Returns
    -------
    Result
        As from `assess` at the best `lam`, with the `history` of the search.

    References
    ----------
    Deledalle, Vaiter, Fadili and Peyré, SIAM J. Imaging Sci. 7 (2014), 2448–2487.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> truth = np.repeat([0, 5, 2], 200)
    >>> y = truth + np.random.default_rng(1).normal(size=600)
    >>> bool(np.std(st.tune(y, st.penalties.TV(), sigma=1).estimate - truth) < 0.25)
    True
    """
    return pipeline.run(y, Request.of(tasks.TUNE, locals()))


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

    def __init__(self, y: ArrayLike, request: Request) -> None:
        path: Any = plan(pipeline.identified(y, request), request).method
        self.knots: Array = path.knots
        self.dof: Array = path.dof
        self.warnings: tuple[str, ...] = path.warnings
        # Released pickles hold these two under these names.
        self._method = path
        self._options = request

    @verb
    def at(self, lam: float) -> Result:
        """The solution at any λ of zero or more. At zero it is the limit from above."""
        fit = self._method.fit(np.array([checks.zero_or_positive(lam, "lam")]))
        return pipeline.result_of(self._method.problem, fit, self._options)

    def __repr__(self) -> str:
        return f"SolutionPath({len(self.knots)} knots)"


@verb
def solution_path(
    y: ArrayLike,
    penalty: Penalty | Sum,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    noise: NoiseModel | str | None = None,
) -> SolutionPath:
    """Solve a generalized lasso exactly for every λ. The terms of a sum share the one parameter.

        x(λ) = argmin ½‖y − Φx‖² + λ‖Dx‖₁

    The parameters are as in `solve`. The matrices are dense, so x may have about 2,000 entries,
    or more for a plain lasso with fewer observations.

    Returns
    -------
    SolutionPath
        Its `knots`, and the `Result` `at` any λ.

    References
    ----------
    Vaiter, Deledalle, Peyré, Dossal and Fadili, "Local behavior of sparse analysis
    regularization" (2013).

    Examples
    --------
    >>> import suretune as st
    >>> lasso = st.solution_path([3, -1, 1], st.penalties.L1())
    >>> lasso.knots.round(9), lasso.at(2).estimate
    (array([3., 1.]), array([1., 0., 0.]))
    """
    return SolutionPath(y, Request.of(tasks.SOLUTION_PATH, locals()))
