"""Classes of release 4ca6224 whose pickled state has changed. Each loads as its successor."""

from types import SimpleNamespace
from typing import Any

from suretune.api import general
from suretune.denoisers.members import DEBLURRING, DENOISING
from suretune.noise import Gaussian
from suretune.operators.composition import RealPairs
from suretune.penalties.base import Sum
from suretune.problem import Options
from suretune.tiled import tile

Observation = Request = Whitening = SimpleNamespace


def _become(old: Any, new: Any) -> None:
    vars(old).update(vars(new))
    object.__setattr__(old, "__class__", type(new))


class SolutionPath:
    def __setstate__(self, state: dict[str, Any]) -> None:
        data, penalty = state["_request"].data, Sum(state["_request"].penalties)
        y, operator, sigma = data.y[0], data.operator, data.noise.deviations
        sigma = None if sigma is None else sigma[0]
        if isinstance(operator, RealPairs):
            y, operator = y[..., 0] + 1j * y[..., 1], operator.operator
            sigma = None if sigma is None else sigma[..., 0]
        options = Options(
            verb="solution_path", penalty=penalty, operator=operator, noise=Gaussian(sigma)
        )
        _become(self, general.SolutionPath(y, options))


class Task:
    """Of a lazy estimate. Its noise model was for tiles with their channels first."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        verb = "denoise" if state["psf"] is None else "deblur"
        options = Options.of(verb, state | state["noise"], channel_axis=0, is_window=True, probes=1)
        _become(self, tile.Task(options, state["avoids_holes"]))


class Recipe:
    def __setstate__(self, state: dict[str, Any]) -> None:
        blend = None
        if (shares := state.pop("shares")) is not None:
            members = DENOISING if state["task"].options.psf is None else DEBLURRING
            blend = dict(zip(["TV", *(m.name for m in members)], shares.tolist(), strict=True))
        _become(self, tile.Recipe(coefficients=blend, **state))
