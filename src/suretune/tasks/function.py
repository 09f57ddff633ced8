"""Tuning a function that suretune knows nothing about."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from suretune import checks
from suretune.arrays import Array, Shape
from suretune.errors import InputError
from suretune.noise import Gaussian
from suretune.operators.composition import RealPairs
from suretune.progress import bar
from suretune.result import Result, Trial
from suretune.risk import weighting
from suretune.risk.formula import Formula, Reading, nudge
from suretune.risk.probes import Probes
from suretune.solvers.problem import Problem
from suretune.tasks.door import FLOAT32_RANGE
from suretune.tasks.doubts import SEARCH_DOUBTS, announced, require_noise, risk_doubts
from suretune.tasks.layout import float_type, user_layout, with_channels
from suretune.tasks.observation import Observation, observe
from suretune.threads import capped
from suretune.tuning.black_box import minimise


@capped
def tune_function(
    f: Callable[..., ArrayLike],
    y: ArrayLike,
    start: Mapping[str, float],
    *,
    sigma: ArrayLike | None = None,
    noise: Gaussian | str | None = None,
    operator: Any = None,
    shape: Shape | None = None,
    channel_axis: int | None = None,
    risk: Any = "auto",
    probes: int = 1,
    seed: int = 0,
    progress: bool = False,
    callback: Callable[[Trial], object] | None = None,
    workers: int | None = None,
) -> Result:
    """Find the continuous parameters of `f(y, **params)` with the least estimated error.

    Each trial calls `f` on the data, and once more for each probe.

    Parameters
    ----------
    f : callable
        Returns an estimate of x, in the units of `y`. It gets a copy of the data, as floats, and
        must be deterministic and continuous in them: no rounding, no hard thresholds.
    y, sigma, noise, shape, channel_axis, risk, probes, seed, progress, callback
        As in `tune`.
    start : dict
        Each parameter's name and first value. A parameter is scaled and keeps its sign, unless it
        starts at 0; then it moves either way, at first by 0.5.
    operator : Operator or matrix, optional
        Φ, if `f` reconstructs x from y = Φx + noise.
    workers : int, optional
        As in `solve`.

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

    data = observe(
        y, operator=operator, shape=shape, channel_axis=channel_axis, sigma=sigma, noise=noise
    )
    box = _BlackBox(f, data, risk, checks.whole(probes, "probes", 1), checks.whole(seed, "seed", 0))
    weights, level = box.formula.weighting, box.formula.sigma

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
    doubts = risk_doubts(weights, reading.risk, reading.risk_error, level)
    result = Result(
        estimate=user_layout(x, channel_axis, float_type(data.y)),
        lam=values,
        params=dict(zip(start, values.tolist(), strict=True)),
        sigma=data.reported(level),
        risk=reading.risk,
        risk_error=reading.risk_error,
        observations=data.y.size,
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
        self, f: Callable[..., ArrayLike], data: Observation, risk: Any, probes: int, seed: int
    ) -> None:
        self.f, self.data, y, whiten = f, data, data.y, data.noise.whiten
        if (sigma := data.noise.sigma or data.estimated_sigma()) is None:
            raise InputError("sigma can be estimated only for denoising and deblurring; pass sigma")
        require_noise(sigma)
        self.dtype = float_type(y) if np.abs(y).max() < FLOAT32_RANGE * sigma else np.float64
        problem = Problem(whiten.apply(y.astype(np.float64)), whiten @ data.operator, ())
        weigh = weighting.choose(risk, data.operator, y, sigma, data.noise, seed)
        signs = Probes.random(probes, (len(y), *weigh.operator.output_shape), seed)
        self.formula = Formula(problem, sigma, weigh, signs, sigma * nudge(y.size))

    def assess(self, params: dict[str, float]) -> tuple[Reading, Array] | None:
        """SURE and the estimate, or None if `f` did not give finite numbers."""
        inputs = (self.formula.problem.y, *self.formula.nudged())
        x, *probed = outputs = [self._call(y, params)[np.newaxis] for y in inputs]
        if not all(np.isfinite(output).all() for output in outputs):
            return None
        return self.formula.read(x, self.formula.differences(x, probed)), x[0]

    def _call(self, y: Array, params: dict[str, float]) -> Array:
        axis, shape = self.data.channel_axis, self.data.operator.input_shape
        y = self.data.noise.restore.apply(y)
        if isinstance(self.data.operator, RealPairs):
            given = user_layout(y[..., 0] + 1j * y[..., 1], axis, np.complex128)
        else:
            given = user_layout(y, axis, self.dtype)
        output = np.asarray(self.f(given, **params))
        expected = with_channels(shape, len(y), axis)
        if output.dtype.kind != "f" or output.shape != expected:
            raise InputError(
                f"f must return floats of shape {expected}, "
                f"not {output.dtype.name} of shape {output.shape}"
            )
        output = output.astype(np.float64)  # a copy: f may use its buffer again
        return output[np.newaxis] if axis is None else np.moveaxis(output, axis, 0)
