"""A user's own iteration, which gets its derivatives by being written on jets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from suretune.errors import InputError
from suretune.jet import Jet
from suretune.solvers.base import Run, Solver
from suretune.solvers.cost import Cost
from suretune.util import checks
from suretune.util.arrays import Array, rms


@dataclass(frozen=True)
class FixedPoint(Solver):
    """Repeat `state = step(state, y, lam, operator, **parameters)`.

    All but `operator` are jets in the data's own units: `y` and x have the shape
    (n, channels, *grid), and `lam[k]` and each parameter the shape (n,). Operators, sums
    and constant multiples apply to jets as they are. For anything else, use a penalty's `prox` and
    `st.jet.multiply`. The derivatives are checked against finite differences before use.

    Parameters
    ----------
    step : callable
        Returns the next state: x, or a tuple of jets of which x is the first.
    start : callable, optional
        `start(y, operator)` gives the first state. By default it is x = 0.
    parameters : dict, optional
        Positive numbers, such as step sizes, that `tune` chooses along with λ. They
        follow its entries in `lam`, `gradient` and `params`.
    tolerance, max_iterations, iterations
        As in `Solver`.

    Examples
    --------
    >>> import suretune as st
    >>> l1 = st.penalties.L1()
    >>> def ista(x, y, lam, operator, rate):
    ...     descent = st.jet.multiply(rate, operator.adjoint(operator.apply(x) - y))
    ...     return l1.prox(x - descent, st.jet.multiply(rate, lam[0]))
    >>> st.solve([3, -2], l1, 1, solver=FixedPoint(ista, parameters={"rate": 0.5})).params
    {'L1': 1.0, 'rate': 0.5}
    """

    step: Callable[..., Any]
    _: KW_ONLY
    start: Callable[..., Any] | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)

    rescales = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.function(self.step, "step")
        if self.start is not None:
            checks.function(self.start, "start")
        if not isinstance(self.parameters, Mapping):
            raise InputError(f"parameters must be a dict of numbers, not {self.parameters!r}")
        for name, value in self.parameters.items():
            checks.positive(value, f"parameters[{name!r}]")

    @property
    def tunable(self) -> Mapping[str, float]:
        return self.parameters

    def begin(self, cost: Cost, y: Jet, threads: int) -> Run:
        return FixedPointRun(self, cost, y, checked=len(y) == 1)


class FixedPointRun(Run):
    eases_in = False
    concurrent = False  # a user's code may keep buffers between calls

    def __init__(self, solver: FixedPoint, cost: Cost, y: Jet, checked: bool) -> None:
        self.solver, self.cost, self.y, self.checked = solver, cost, y, checked
        self._shape = (*y.shape[:2], *cost.operator.input_shape)
        start = solver.start
        self._keep(np.zeros(self._shape) if start is None else start(y.copy(), cost.operator))

    def advance(self, lam: Jet, age: int, count: int) -> None:
        if not self.checked:
            _check_derivatives(self.solver, self.cost, lam[0])
            self.checked = True
        terms = lam.shape[1] - len(self.solver.parameters)
        for _ in range(count):
            state, values = self._parts[0] if self._single else tuple(self._parts), lam.T.copy()
            named = dict(zip(self.solver.parameters, values[terms:], strict=True))
            arguments = (state, self.y.copy(), values[:terms], self.cost.operator)
            self._keep(self.solver.step(*arguments, **named))

    def _keep(self, state: Any) -> None:
        self._single = not isinstance(state, tuple | list)
        self._parts = [np.array(part, float) for part in ([state] if self._single else state)]
        shapes = [part.shape for part in self._parts]
        if shapes[:1] != [self._shape] or any(shape[:1] != self._shape[:1] for shape in shapes):
            raise InputError(
                f"step and start must return jets, the first of shape {self._shape}, not {shapes}"
            )

    def estimate(self) -> Jet:
        return self._parts[0]

    def state(self) -> Sequence[Jet]:
        return self._parts


def _check_derivatives(solver: FixedPoint, cost: Cost, lam: Array) -> None:
    """NumPy accepts `np.abs(jet)` or `jet + 1` without a murmur, and the risk would be wrong."""
    random, h = np.random.default_rng(0), 1e-7
    y = np.array([cost.y, rms(cost.y) * random.normal(size=cost.y.shape)])
    lam_jet = np.array([lam, lam * random.uniform(0.5, 1, len(lam))])

    def after_three_steps(y: Jet, lam_jet: Jet) -> Jet:
        run = FixedPointRun(solver, cost, y, checked=True)
        run.advance(lam_jet, 0, 3)
        return run.estimate()

    x, slope = after_three_steps(y, lam_jet)
    up, down = (
        (after_three_steps(y[:1] + e * y[1], lam_jet[:1] + e * lam_jet[1])[0] - x) / e
        for e in (h, -h)
    )
    # At a kink either side will do.
    if rms(np.minimum(np.abs(up - slope), np.abs(down - slope))) > 1e-3 * (rms(up) + rms(slope)):
        raise InputError(
            "step does not carry the derivatives of its jets; build it from operators, sums, "
            "a penalty's prox and st.jet.multiply, or use st.tune_function"
        )
