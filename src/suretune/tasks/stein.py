"""Assessing and tuning a checked request by SURE, between the user's units and the solvers'."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from suretune import checks, progress
from suretune.arrays import Array
from suretune.operators import Operator
from suretune.result import Result, Trial
from suretune.risk import weighting
from suretune.risk.formula import Formula
from suretune.risk.sure import Assessment, Sure
from suretune.solvers.base import Stopping
from suretune.tasks.door import Request, Units, float_type, noise_level, require_noise
from suretune.tasks.doubts import SEARCH_DOUBTS, risk_doubts, unconverged
from suretune.tuning.search import minimise
from suretune.tuning.start import starting_weights

# SURE describes the iterate, converged or not, so a search needs little accuracy.
ASSESSING = Stopping(tolerance=0.01, max_iterations=20_000)
TUNING = Stopping(tolerance=0.15, max_iterations=2_000)
# Denoising takes as many iterations as its longest flat stretch has samples, but cheap ones.
TUNING_IDENTITY = TUNING._replace(max_iterations=20_000)
# Along one axis such a stretch settles so slowly that the solver's error is underestimated.
TUNING_SIGNAL = TUNING_IDENTITY._replace(tolerance=0.07)

# For deblurring, the least σ that is assumed, as a fraction of the data's range.
NOISE_FLOOR = 5e-4


class Stein:
    """A request together with its noise level and its risk estimate."""

    def __init__(
        self, request: Request, sigma: float | None, risk: str, probes: int | None, seed: int
    ) -> None:
        self.request = request
        self.risk = checks.choice(risk, "risk", weighting.RISKS)
        self.seed = checks.whole(seed, "seed", 0)
        # One probe is enough for a large picture, and several cost little on a small one.
        samples = 2**17 if request.operator.is_identity else 2**16
        enough = min(math.ceil(samples / request.y.size), 7)
        self.probes = enough if probes is None else checks.whole(probes, "probes", 1)
        self.estimated = sigma is None
        self.sigma = noise_level(request.y, request.operator, sigma)

    def assess(self, lam: Array) -> Result:
        require_noise(self.sigma)
        sure, units = self._sure(float_type(self.request.y), ASSESSING)
        point = sure(lam / units.scale)
        return self._result(sure, point, units, lam=lam, iterations=point.iterations)

    def tune(
        self, start: Array | None, shown: bool, callback: Callable[[Trial], object] | None
    ) -> Result:
        if callback is not None:
            checks.function(callback, "callback")
        y = self.request.y
        constant = all(channel.min() == channel.max() for channel in y)
        if self.request.operator.is_identity and (constant or not self.sigma):
            return self._unchanged()
        doubts: tuple[str, ...] = ()
        if self.estimated and not self.request.operator.is_identity:
            floor = NOISE_FLOOR * (float(y.max()) - float(y.min()) or abs(float(y.max())) or 1)
            if self.sigma < floor:
                self.sigma = floor
                doubts = (
                    f"y shows almost no noise, so sigma was set to {floor:.3g} for stability",
                )

        sure, units = self._sure(np.float32, _tuning_stop(self.request.operator))
        history: list[Trial] = []
        with progress.bar("tuning", shown) as say:

            def evaluate(lam: Array) -> Assessment:
                point = sure(lam)
                history.append(trial := _in_user_units(point, units))
                weights = ", ".join(f"{weight:.4g}" for weight in trial.lam)
                say(f"trial {len(history)}: weight {weights}, risk {trial.risk:.5g}")
                if callback is not None:
                    callback(trial)
                return point

            guess = starting_weights(sure.problem, sure.formula.sigma)
            best, reason = minimise(evaluate, guess if start is None else start / units.scale)
            if start is not None and reason in ("flat", "unsolved"):
                # Far from the optimum the risk is level on both sides, and shows no way to it.
                best, reason = min(
                    (best, reason), minimise(evaluate, guess), key=lambda s: s[0].risk
                )

        iterations = sum(trial.iterations for trial in history)
        result = self._result(sure, best, units, best.lam * units.scale, iterations)
        if reason in SEARCH_DOUBTS:
            doubts += (SEARCH_DOUBTS[reason],)
        return replace(
            result,
            history=tuple(history),
            converged=result.converged and reason not in SEARCH_DOUBTS,
            warnings=doubts + result.warnings,
        )

    def _sure(self, dtype: type, defaults: Stopping) -> tuple[Sure, Units]:
        solver = self.request.solver
        stopping = solver.stopping(defaults)
        problem, units = self.request.normalised(self.sigma, dtype)
        weights = weighting.choose(self.risk, problem, 1.0)
        return Sure(Formula(problem, 1.0, weights, self.probes, self.seed), solver, stopping), units

    def _result(
        self, sure: Sure, point: Assessment, units: Units, lam: Array, iterations: int
    ) -> Result:
        doubts = risk_doubts(sure.formula.weighting, point.risk, point.risk_error, self.sigma)
        if not point.converged:
            doubts.append(unconverged(point.iterations))
        trial = _in_user_units(point, units)
        return self.request.result(
            point.estimate,
            units,
            lam,
            sigma=self.sigma,
            risk=trial.risk,
            risk_error=point.risk_error * units.scale * units.scale,
            criterion=sure.formula.weighting.name,
            dof=point.dof,
            gradient=trial.gradient,
            iterations=iterations,
            converged=point.converged,
            warnings=tuple(doubts),
        )

    def _unchanged(self) -> Result:
        """With no noise to remove, the best weight is zero and the error is none."""
        request = self.request
        zeros = np.zeros(len(request.penalties))
        remedy = "" if self.sigma else "; if part of it is noisy, pass sigma"
        return request.result(
            request.y,
            Units(np.zeros(len(request.y)), 1.0),
            zeros,
            sigma=self.sigma,
            risk=0.0,
            risk_error=0.0,
            criterion="prediction",
            dof=float(request.y.size),
            gradient=zeros.copy(),
            history=(),
            warnings=(f"y shows no noise and is returned unchanged{remedy}",),
        )


def _tuning_stop(operator: Operator) -> Stopping:
    if not operator.is_identity:
        return TUNING
    axes = sum(length > 1 for length in operator.input_shape)
    return TUNING_IDENTITY if axes > 1 else TUNING_SIGNAL


def _in_user_units(point: Assessment, units: Units) -> Trial:
    return Trial(
        lam=point.lam * units.scale,
        risk=float(point.risk) * units.scale * units.scale,
        gradient=point.gradient * units.scale,
        iterations=point.iterations,
    )
