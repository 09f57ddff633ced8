"""What the user asked for. What is derived from that and from the data is in `Problem`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import Enum, auto
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from suretune.noise import NoiseModel
from suretune.penalties.base import Penalty, Sum
from suretune.psf.models import Model
from suretune.result import Result, Trial
from suretune.solvers import Solver
from suretune.util.arrays import Array, Shape
from suretune.util.layout import ChannelAxis

Params: TypeAlias = Result | Mapping[str, Any]


class _AsTuned(float):
    """A strength of 1 that the user did not ask for, so that `params` may bring its own."""


AS_TUNED: float = _AsTuned(1)


class Goal(Enum):
    MINIMISER = auto()
    PATH = auto()  # the minimiser at every λ
    RISK = auto()  # the minimiser and its risk
    BEST = auto()  # the same at the best λ, unless `lam` or `params` fixes that


@dataclass(frozen=True, kw_only=True)
class Task:
    """What a verb declares of itself. The pipeline goes by this, and the name is for messages."""

    name: str
    goal: Goal = Goal.BEST
    defaults: Callable[[Any, Request], Request] | None = None  # spells out what y implies
    default_penalty: Callable[..., Penalty] | None = None  # of the spacing; it joins a blend
    parameter_names: tuple[str, ...] | None = None  # if not those of the penalty's terms

    is_image: bool = False
    is_denoising: bool = False
    is_series: bool = False
    is_table: bool = False
    estimates_variance: bool = False
    expects_gaps: bool = False  # filling them is its purpose
    takes_any_operator: bool = False  # complex ones, and those of other libraries
    fits_likelihood: bool = True  # of a family, on its link; otherwise the estimate is y's mean
    raises_low_sigma: bool = False  # so that it can go on where the data show no noise
    prefers_exact: bool = False
    is_regression: bool = False  # centring has mixed its samples

    @property
    def allows_gaps(self) -> bool:
        return self.is_image or self.is_series or self.is_table or self.estimates_variance


@dataclass(frozen=True, kw_only=True)
class Request:
    """The verbs' docstrings describe the fields. What a verb lacks keeps its default."""

    task: Task

    # The data.
    mask: ArrayLike | None = None
    channel_axis: ChannelAxis = None
    axes: str | None = None
    spacing: Sequence[float] | None = None
    x: ArrayLike | None = None
    weights: Array | None = None  # how many times each observation of a family counts
    features: Array | None = None  # a column for each term, in a sum of trends

    # The model.
    penalty: Penalty | Sum | None = None
    denoisers: Mapping[str, Callable[[Any, float], Any]] | None = None
    f: Callable[..., ArrayLike] | None = None
    operator: Any = None  # ours, a matrix, or another library's
    shape: Shape | None = None
    psf: ArrayLike | Model | str | None = None
    boundary: str = "unknown"
    nonnegative: bool | str = False
    fit_psf: bool | str = False
    order: int | str | tuple[int, ...] = 1
    space_order: int = 0
    time_axis: int | None = None
    replicate_axis: int | None = None
    periodic: bool | int | Sequence[int] = False
    period: float | Sequence[float] | str | None = None
    intercept: bool = False  # a family's link has a free one
    scale: bool | str = False
    sigma: ArrayLike | None = None
    noise: NoiseModel | str | None = None
    saturation: ArrayLike | str | None = None
    fill: bool = True

    # How it is to be solved.
    lam: ArrayLike | None = None
    params: Params | None = None
    strength: float = AS_TUNED
    start: ArrayLike | Mapping[str, float | range] | None = None
    risk: Any = "auto"  # a name, or an operator
    method: str = "auto"
    solver: Solver | str | None = None
    search: str = "auto"
    probes: int | None = None
    seed: int = 0
    tile: int | Sequence[int] | None = None
    progress: bool = False
    callback: Callable[[Trial], object] | None = None

    @classmethod
    def of(cls, task: Task, arguments: Mapping[str, Any], **more: Any) -> Request:
        """From a verb's own `locals()`."""
        names = {field.name for field in fields(cls)} & set(arguments)
        return cls(task=task, **{name: arguments[name] for name in names} | more)

    @property
    def has_strength(self) -> bool:
        return not isinstance(self.strength, _AsTuned)

    @property
    def identifies_noise(self) -> bool:
        return isinstance(self.noise, str) and self.noise == "auto"

    @property
    def has_several_sigmas(self) -> bool:
        return self.sigma is not None and np.ndim(self.sigma) > 0

    @property
    def blends(self) -> bool:
        return self.penalty is None and self.task.default_penalty is not None

    @property
    def wants_risk(self) -> bool:
        return self.task.goal in (Goal.RISK, Goal.BEST)

    @property
    def tunes(self) -> bool:
        return self.task.goal is Goal.BEST and self.lam is None and self.params is None

    @property
    def predicts(self) -> bool:
        """Whether the error of Φx will do as the risk."""
        return isinstance(self.risk, str) and self.risk in ("auto", "prediction")

    @property
    def orders(self) -> tuple[int, ...]:
        """Of a trend: those to choose among, or one for each feature."""
        if isinstance(self.order, str):
            return (0, 1, 2, 3)
        return self.order if isinstance(self.order, tuple) else (self.order,)

    @property
    def periods(self) -> tuple[float, ...]:
        """Those that are given, once the defaults are spelled out."""
        return self.period if isinstance(self.period, tuple) else ()
