"""Released classes whose pickled state has changed. Each loads as its successor."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from suretune.api import general
from suretune.denoisers import catalogue
from suretune.denoisers.base import Ensemble
from suretune.denoisers.filters import PenalisedFit
from suretune.identify.large import SharedModel
from suretune.methods import nonnegative_fits
from suretune.methods.blend import BlendRecipe
from suretune.methods.nonnegative import NonNegativeRecipe
from suretune.noise import Gaussian
from suretune.operators.composition import RealPairs
from suretune.penalties.base import Sum
from suretune.pipeline.finishing import TileRestorer
from suretune.problem import request, tasks

Observation = Request = Whitening = Task = SimpleNamespace


def _become(old: Any, new: Any) -> None:
    vars(old).update(vars(new))
    object.__setattr__(old, "__class__", type(new))


class SolutionPath:
    """Of 4ca6224."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        data = state["_request"].data
        y = data.y[0]
        operator = data.operator
        sigma = None if data.noise.deviations is None else data.noise.deviations[0]
        if isinstance(operator, RealPairs):
            y = y[..., 0] + 1j * y[..., 1]
            operator = operator.operator
            sigma = None if sigma is None else sigma[..., 0]
        penalty = Sum(state["_request"].penalties)
        _become(self, general.solution_path(y, penalty, operator=operator, noise=Gaussian(sigma)))


class Options:
    """Of 08622a6, in a solution path or a lazy estimate. The latter needs its other fields too."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _become(self, request.Request.of(tasks.SOLUTION_PATH, state))


class Recipe:
    """Of a lazy estimate, from either release."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        old = state["task"]
        if hasattr(old, "options"):
            settings = {k: v for k, v in vars(old.options).items() if k != "task"}
            shares = state["coefficients"]
        else:  # the noise model of 4ca6224 was for tiles with their channels first
            settings = vars(old) | old.noise | {"channel_axis": 0}
            shares = _named(state["shares"], denoises=old.psf is None)
        psf = settings["psf"]
        asked = request.Request.of(tasks.DENOISE if psf is None else tasks.DEBLUR, settings)
        model = SharedModel(asked, settings.get("floor"), settings.get("spread"))
        recipe = _recipe(state, shares, denoises=psf is None)
        psf_sum = 1.0 if psf is None else float(np.sum(psf))
        _become(self, TileRestorer(model, recipe, psf_sum, asked.fill))


def _named(shares: Any, denoises: bool) -> dict[str, float] | None:
    if shares is None:
        return None
    members = catalogue.DENOISING if denoises else catalogue.DEBLURRING
    return dict(zip(["TV", *(member.name for member in members)], shares.tolist(), strict=True))


def _recipe(state: dict[str, Any], shares: dict[str, float] | None, denoises: bool) -> Any:
    if shares is None:
        return BlendRecipe(state["lam"], None, state["iterations"])
    if state["traits"] is None:
        ensemble = Ensemble(nonnegative_fits.MEMBERS, shares)
        return NonNegativeRecipe(state["lam"], ensemble, state["unexplained"])
    members = [PenalisedFit("TV"), *catalogue.every(denoises)]
    return BlendRecipe(
        state["lam"], Ensemble(members, shares), state["iterations"], state["traits"]
    )
