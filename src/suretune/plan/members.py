"""Which denoisers a blend has: by default, or as the argument `params=` stored them."""

from collections.abc import Mapping, Sequence
from typing import Any

from suretune.denoisers import catalogue
from suretune.denoisers.base import Denoiser, Ensemble
from suretune.denoisers.external import External
from suretune.denoisers.filters import FIT, Filter, PenalisedFit
from suretune.denoisers.image import Image
from suretune.errors import InputError
from suretune.methods import nonnegative_fits
from suretune.methods.blend import BlendRecipe
from suretune.methods.nonnegative import NonNegativeRecipe
from suretune.methods.recipe import Recipe
from suretune.problem import Problem, Request
from suretune.problem.params import record_of
from suretune.util import checks


def default_ensemble(problem: Problem, request: Request) -> Ensemble[Image]:
    filters = [*_filters(problem), *(_for_motion(problem) if problem.moves else ())]
    return Ensemble(_with_fit_and_own(filters, problem, request))


def _for_motion(problem: Problem) -> list[Denoiser[Image]]:
    return [] if problem.frames is None else catalogue.for_motion(problem.y.shape, problem.frames)


def _filters(problem: Problem) -> Sequence[Filter]:
    if problem.operator.is_identity:
        return catalogue.for_denoising(problem.y.shape, problem.noise.mixing is not None)
    return catalogue.for_deblurring(problem.y.shape)


def _with_fit_and_own(
    filters: Sequence[Denoiser[Image]], problem: Problem, request: Request
) -> list[Denoiser[Image]]:
    own = request.denoisers or {}
    taken = _library_names(problem)
    for name in own:
        if name in taken:
            raise InputError(f"denoiser {name!r} has the name of one of suretune's; choose another")
    externals = [External(name, function) for name, function in own.items()]
    return [PenalisedFit(problem.names[0]), *filters, *externals]


def _library_names(problem: Problem) -> set[str]:
    members: list[Denoiser[Any]] = [*nonnegative_fits.MEMBERS, *_for_motion(problem)]
    members += [*catalogue.every(denoises=True), *catalogue.every(denoises=False)]
    return {FIT, problem.names[0], *(member.name for member in members)}


def stored_recipe(problem: Problem, request: Request) -> tuple[Recipe, tuple[str, ...]]:
    """With a warning for each of the user's denoisers that it does not know."""
    record = record_of(request.params)
    named = record["params"]
    if set(named) != set(problem.names):
        raise InputError(
            f"params has parameters for {', '.join(map(str, named)) or 'nothing'}, but this "
            f"call needs {', '.join(problem.names)}; use the task and the penalty that made them"
        )
    lam = problem.parameters([named[name] for name in problem.names], "params", allow_zero=False)
    blend = record.get("blend")
    shares = {} if blend is None else _shares(blend)
    warnings = tuple(
        f"params was tuned without denoiser {name!r}, so it was not used"
        for name in request.denoisers or ()
        if name not in shares
    )
    if blend is None:
        return BlendRecipe(lam), warnings
    nonnegative = nonnegative_fits.MEMBERS
    if problem.background is not None and set(shares) <= {each.name for each in nonnegative}:
        return NonNegativeRecipe(lam, Ensemble(nonnegative, shares)), warnings

    # A record may be from when images had the members that signals have.
    older = catalogue.DENOISING if problem.operator.is_identity else ()
    filters = {each.name: each for each in (*older, *_filters(problem), *_for_motion(problem))}
    members = _with_fit_and_own(list(filters.values()), problem, request) if request.blends else []
    for name in sorted(set(shares) - {member.name for member in members}):
        if name in _library_names(problem) or not request.blends:
            raise InputError("params has a blend that this task and penalty do not make")
        if shares[name]:
            raise InputError(
                f"params has a blend with your denoiser {name!r}; pass it again, as in "
                f"st.denoise(y, params=..., denoisers={{{name!r}: f}})"
            )
    return BlendRecipe(lam, Ensemble(members, {problem.names[0]: 0.0} | shares)), warnings


def _shares(blend: Any) -> dict[str, float]:
    if not isinstance(blend, Mapping):
        raise InputError("params has a blend that this task and penalty do not make")
    if abs(checks.real_array(list(blend.values()), "the blend").sum() - 1) > 1e-3:
        raise InputError("the coefficients of the blend in params must sum to 1")
    return {name: float(share) for name, share in blend.items()}
