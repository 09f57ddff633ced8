"""The general problem: argmin ½‖y − Φx‖² + Σ λ_k R_k(x)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Shape
from suretune.exact import routes
from suretune.noise import Family, Gaussian
from suretune.noise.names import family_of
from suretune.penalties.base import Penalty, Sum
from suretune.result import Result, Trial
from suretune.solvers.base import Solver
from suretune.tasks import exact, stein
from suretune.tasks.criterion import Criterion
from suretune.tasks.door import admit
from suretune.tasks.doubts import announced
from suretune.tasks.families import fitting
from suretune.tasks.families.general import Setting
from suretune.tasks.observation import observe
from suretune.tasks.solving import solved
from suretune.threads import capped


@capped
def solve(
    y: ArrayLike,
    penalty: Penalty | Sum,
    lam: ArrayLike,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    noise: Gaussian | Family | str | None = None,
    solver: Solver | str | None = None,
    workers: int | None = None,
) -> Result:
    """Minimise ½‖y − Φx‖² + Σ λ_k R_k(x) at the weights given.

    Parameters
    ----------
    y : array
        The data, of any real dtype and any number of axes.
    penalty : Penalty
        R, or a sum of several.
    lam : float or sequence of float
        One weight, zero or more, for each term. Constraints need none.
    operator : Operator or matrix, optional
        Φ: one of `st.operators`, a NumPy or SciPy sparse matrix, a SciPy `LinearOperator` or a
        PyLops operator. A matrix acts on the flattened signal. The default is the identity.
    shape : tuple of int, optional
        The shape of x without its channels, where the operator is a matrix.
    channel_axis : int, optional
        The axis of `y` that holds colours. Φ acts on each alike.
    noise : noise model or str, optional
        One of `st.noise`, or "poisson", "bernoulli", "exponential" or "variance". For Gaussian
        noise that is not white, the data term is weighted to match. For another family it is the
        negative log-likelihood, Φx is the link (log or logit), and `mean` is the fitted mean of y.
    solver : Solver or str, optional
        One of `st.solvers`, or "chambolle-pock", "admm", "forward-backward", "fista",
        "generalized-forward-backward", "douglas-rachford", "dual" or "exact". By default, a
        suitable one: for ℓ1 penalties, the exact one wherever that is quick.
    workers : int, optional
        The most threads to use. By default, one for each core.

    Examples
    --------
    >>> import suretune as st
    >>> st.solve([0, 0, 4, 4], st.penalties.TV(), 1).estimate.round(3)
    array([0.5, 0.5, 3.5, 3.5])
    """
    where: dict[str, Any] = {"operator": operator, "shape": shape, "channel_axis": channel_axis}
    if family := family_of(noise):
        setting = Setting.of(y, family, penalty, solver=solver, **where)
        weights = setting.request.weights(lam, "lam", allow_zero=True)
        return announced(setting.result(fitting.solved(setting.study, weights)))
    data = observe(y, noise=noise, **where)
    request = admit(data, penalty, solver)
    weights = request.weights(lam, "lam", allow_zero=True)
    if request.wants_exact or (request.solver is None and routes.is_quick(request.plain)):
        return announced(exact.solved(request, weights))
    return announced(solved(request, weights))


@capped
def assess(
    y: ArrayLike,
    penalty: Penalty | Sum,
    lam: ArrayLike,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    sigma: ArrayLike | None = None,
    noise: Gaussian | Family | str | None = None,
    risk: Any = "prediction",
    method: str = "auto",
    solver: Solver | str | None = None,
    probes: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Result:
    """Solve at the weights given, and estimate the error (SURE) and its gradient (SUGAR).

    Parameters
    ----------
    y, penalty, lam, operator, shape, channel_axis, noise, solver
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
    workers : int, optional
        As in `solve`.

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
    where: dict[str, Any] = {"operator": operator, "shape": shape, "channel_axis": channel_axis}
    if family := family_of(noise, sigma):
        checks.choice(risk, f"with {family.name} noise, risk", ["prediction", "auto"])
        setting = Setting.of(y, family, penalty, solver=solver, probes=probes, seed=seed, **where)
        weights = setting.request.weights(lam, "lam", allow_zero=True)
        return announced(setting.result(fitting.assessed(setting.study, weights, method, seed)))
    request = admit(observe(y, sigma=sigma, noise=noise, **where), penalty, solver)
    weights = request.weights(lam, "lam", allow_zero=True)
    return announced(stein.assess(Criterion.of(request, risk, method, probes, seed), weights))


@capped
def tune(
    y: ArrayLike,
    penalty: Penalty | Sum,
    *,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    sigma: ArrayLike | None = None,
    noise: Gaussian | Family | str | None = None,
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
    """Find the weights with the least estimated error, by following its gradient.

    Parameters
    ----------
    y, penalty, operator, shape, channel_axis, sigma, noise, risk, method, solver, probes, seed
        As in `assess`.
    start : float or sequence of float, optional
        The first weights to try.
    search : {"auto", "paper"}
        "paper" is the SUGAR paper's, which is slower: its start, step and BFGS, and at every λ
        100 iterations of generalized forward-backward from zero, unless `solver` says otherwise.
    progress : bool
        Show a bar on standard error.
    callback : callable, optional
        Called with each `Trial` as it ends.
    workers : int, optional
        As in `solve`.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> truth = np.repeat([0, 5, 2], 200)
    >>> y = truth + np.random.default_rng(1).normal(size=600)
    >>> bool(np.std(st.tune(y, st.penalties.TV(), sigma=1).estimate - truth) < 0.25)
    True
    """
    where: dict[str, Any] = {"operator": operator, "shape": shape, "channel_axis": channel_axis}
    if family := family_of(noise, sigma):
        checks.choice(risk, f"with {family.name} noise, risk", ["prediction", "auto"])
        checks.choice(search, f"with {family.name} noise, search", ["auto"])
        setting = Setting.of(y, family, penalty, solver=solver, probes=probes, seed=seed, **where)
        study, request = setting.study, setting.request
        first = None if start is None else request.weights(start, "start", allow_zero=False)
        found = fitting.tuned(study, len(request.names), method, seed, progress, callback, first)
        return announced(setting.result(found))
    request = admit(observe(y, sigma=sigma, noise=noise, **where), penalty, solver)
    first = None if start is None else request.weights(start, "start", allow_zero=False)
    is_series = len(request.data.operator.input_shape) == 1
    if (
        solver is None
        and method == search == "auto"
        and is_series
        and routes.is_trend(request.plain)
    ):
        request = replace(request, wants_exact=isinstance(risk, str))
    criterion = Criterion.of(request, risk, method, probes, seed, search)
    return announced(stein.tune(criterion, first, progress, callback))
