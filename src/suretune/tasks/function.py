"""Tuning a function that suretune knows nothing about."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array, Shape
from suretune.errors import InputError
from suretune.progress import bar
from suretune.result import Result, Trial
from suretune.risk import weighting
from suretune.risk.formula import Formula, Reading
from suretune.solvers.problem import Problem
from suretune.tasks.door import (
    FLOAT32_RANGE,
    as_operator,
    channels_first,
    float_type,
    noise_level,
    require_noise,
    user_layout,
    with_channels,
)
from suretune.tasks.doubts import SEARCH_DOUBTS, announced, risk_doubts
from suretune.tuning.black_box import minimise


def tune_function(
    f: Callable[..., ArrayLike],
    y: ArrayLike,
    start: Mapping[str, float],
    *,
    sigma: float | None = None,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    risk: str = "auto",
    probes: int = 1,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
) -> Result:
    """Find the continuous parameters of `f(y, **params)` with the least estimated error.

    Each trial calls `f` on the data, and once more for each probe.

    Parameters
    ----------
    f : callable
        Returns an estimate of x, in the units of `y`. It gets a copy of the data, as floats, and
        must be deterministic and continuous in them: no rounding, no hard thresholds.
    y, sigma, shape, channel_axis, risk, probes, seed, progress, callback
        As in `tune`.
    start : dict
        Each parameter's name and first value. A parameter is scaled and keeps its sign, unless it
        starts at 0; then it moves either way, at first by 0.5.
    operator : Operator or matrix, optional
        Φ, if `f` reconstructs x from y = Φx + noise.

    Examples
    --------
    >>> import numpy as np, suretune as st
    >>> from scipy.ndimage import gaussian_filter
    >>> truth = np.sin(np.arange(2000) / 50)
    >>> y = truth + np.random.default_rng(0).normal(0, 0.5, 2000)
    >>> result = st.tune_function(gaussian_filter, y, {"sigma": 1}, sigma=0.5)
    >>> bool(np.std(result.estimate - truth) < 0.12)
    True
    """
    checks.function(f, "f")
    if callback is not None:
        checks.function(callback, "callback")
    if not isinstance(start, Mapping) or not start or not all(isinstance(k, str) for k in start):
        raise InputError(f"start must be a dict such as {{'h': 10.0}}, not {start!r}")
    first = checks.real_array(list(start.values()), "start").astype(np.float64)
    if first.ndim != 1:
        raise InputError("start must hold one number for each parameter")

    data = channels_first(y, channel_axis)
    forward = as_operator(operator, shape, data.shape[1:])
    sigma = noise_level(data, forward, sigma)
    require_noise(sigma)
    dtype = float_type(data) if np.abs(data).max() < FLOAT32_RANGE * sigma else np.float64
    problem = Problem(data.astype(np.float64), forward, ())
    weights = weighting.choose(checks.choice(risk, "risk", weighting.RISKS), problem, sigma)
    counts = checks.whole(probes, "probes", 1), checks.whole(seed, "seed", 0)
    box = _BlackBox(f, Formula(problem, sigma, weights, *counts), channel_axis, dtype)

    history: list[Trial] = []
    best: tuple[Reading, Array, Array] | None = None
    with bar("tuning", progress) as say:

        def evaluate(point: Array) -> float:
            nonlocal best
            values = np.where(first == 0, point, first * np.exp(point))
            params = dict(zip(start, values.tolist(), strict=True))
            if (outcome := box.assess(params)) is None:
                if not history:
                    raise InputError(f"f returned NaN or infinity at {params}; change start")
                return math.inf
            reading, x = outcome
            if best is None or reading.risk < best[0].risk:
                best = (reading, x, values)
            history.append(Trial(lam=values, risk=reading.risk, gradient=None, iterations=0))
            say(f"trial {len(history)}: risk {reading.risk:.5g}")
            if callback is not None:
                callback(history[-1])
            return reading.risk

        reason = minimise(evaluate, len(first))

    assert best is not None  # the first trial succeeded or raised
    reading, x, values = best
    unsettled = {**SEARCH_DOUBTS, "flat": "the risk does not change with the parameters"}
    doubts = risk_doubts(weights, reading.risk, reading.risk_error, sigma)
    result = Result(
        estimate=user_layout(x, channel_axis, float_type(data)),
        lam=values,
        params=dict(zip(start, values.tolist(), strict=True)),
        sigma=sigma,
        risk=reading.risk,
        risk_error=reading.risk_error,
        observations=data.size,
        criterion=weights.name,
        dof=reading.dof,
        history=tuple(history),
        converged=reason not in unsettled,
        channel_axis=channel_axis,
    )
    return announced(result, *doubts, *([unsettled[reason]] if reason in unsettled else []))


class _BlackBox:
    """Calls `f` on the data and their nudged copies, in the layout that the user gave."""

    def __init__(
        self, f: Callable[..., ArrayLike], formula: Formula, channel_axis: int | None, dtype: type
    ) -> None:
        self.f, self.formula, self.channel_axis, self.dtype = f, formula, channel_axis, dtype

    def assess(self, params: dict[str, float]) -> tuple[Reading, Array] | None:
        """SURE and the estimate, or None if `f` did not give finite numbers."""
        inputs = (self.formula.problem.y, *self.formula.nudged())
        x, *probed = outputs = [self._call(y, params)[np.newaxis] for y in inputs]
        if not all(np.isfinite(output).all() for output in outputs):
            return None
        return self.formula.read(x, probed), x[0]

    def _call(self, y: Array, params: dict[str, float]) -> Array:
        axis, shape = self.channel_axis, self.formula.problem.operator.input_shape
        output = np.asarray(self.f(user_layout(y, axis, self.dtype), **params))
        expected = with_channels(shape, len(y), axis)
        if output.dtype.kind != "f" or output.shape != expected:
            raise InputError(
                f"f must return floats of shape {expected}, "
                f"not {output.dtype.name} of shape {output.shape}"
            )
        output = output.astype(np.float64)  # a copy: f may use its buffer again
        return output[np.newaxis] if axis is None else np.moveaxis(output, axis, 0)
