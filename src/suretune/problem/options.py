"""The arguments of every verb, as they were given."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from suretune.result import Result, Trial

Params: TypeAlias = Result | Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The verbs' docstrings describe them. What a verb lacks keeps its default."""

    verb: str

    # The problem.
    penalty: Any = None
    operator: Any = None
    shape: Any = None
    psf: Any = None
    boundary: str = "unknown"
    nonnegative: Any = False
    fit_psf: Any = False
    mask: Any = None
    channel_axis: Any = None  # several, once `axes` is read
    axes: str | None = None
    x: Any = None
    period: Any = ()  # "auto", or a tuple
    orders: tuple[int, ...] = ()  # to choose among
    sigma: Any = None
    noise: Any = None
    saturation: Any = None
    fill: bool = True

    # How it is to be solved.
    lam: Any = None
    params: Params | None = None
    start: Any = None
    risk: Any = "auto"
    method: str = "auto"
    solver: Any = None
    search: str = "auto"
    probes: int | None = None
    seed: int = 0
    tile: Any = None
    f: Callable[..., Any] | None = None
    choices: Mapping[int, range] | None = None  # of the parameters of f that are whole numbers
    progress: bool = False
    callback: Callable[[Trial], object] | None = None

    # What the verbs and the tiles add.
    blends: bool = False
    is_series: bool = False
    names: tuple[str, ...] | None = None  # of the parameters, if not those of their terms
    intercept: bool = False  # a family's link has a free one
    weights: Any = None  # how many times each observation of a family counts
    features: Any = None  # a column for each term, in a sum of trends
    psf_notes: tuple[str, ...] = ()
    psf_is_fitted: bool = False
    psf_model: str | None = None  # as it was fitted
    floor: Any = None  # of the larger array
    is_window: bool = False  # a part of a larger array, whose noise model is fitted already
    spread: float | None = None  # the variance of that array

    @classmethod
    def of(cls, verb: str, arguments: Mapping[str, Any], **more: Any) -> Options:
        """From a verb's own `locals()`."""
        known = {
            field.name: arguments[field.name] for field in fields(cls) if field.name in arguments
        }
        return cls(verb=verb, **known | more)

    @property
    def identifies(self) -> bool:
        return isinstance(self.noise, str) and self.noise == "auto"

    @property
    def is_image(self) -> bool:
        return self.verb in ("denoise", "deblur", "inpaint", "estimate_noise")

    @property
    def is_denoising(self) -> bool:
        return self.is_image and self.verb != "deblur"

    @property
    def allows_gaps(self) -> bool:
        return self.is_image or self.is_series or self.verb in ("complete", "smooth_variance")

    @property
    def fits_likelihood(self) -> bool:
        """Whether a family is fitted on its link. Otherwise the estimate is the mean of y."""
        return not (self.is_image or self.verb in ("complete", "tune_function", "solution_path"))

    @property
    def tunes(self) -> bool:
        is_open = self.lam is None and self.params is None
        return is_open and self.wants_risk and self.verb != "assess"

    @property
    def wants_risk(self) -> bool:
        fixed_regression = self.verb == "GeneralizedLasso" and self.lam is not None
        return not (fixed_regression or self.verb in ("solve", "solution_path"))
