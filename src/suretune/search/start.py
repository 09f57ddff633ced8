"""Where the search begins. The constants were fitted to the best λ of simulated problems."""

import math

import numpy as np

from suretune.operators import Operator
from suretune.penalties import TV
from suretune.risk.probes import random_signs
from suretune.solvers.cost import Cost, Roughness, Term
from suretune.util.arrays import Array, rms


def starting_parameters(cost: Cost, sigma: float, observations: int) -> Array:
    """A parameter for each term that has one: a share of what would suit it alone."""
    if _is_grey_tv(cost):
        return np.array([_from_detail(cost.roughness[0].typical / sigma) * sigma])
    alone, shares = [], []
    for term, roughness in zip(cost.terms, cost.roughness, strict=False):
        direct = term.analysis.is_identity and not cost.operator.basis
        if term.penalty.degree == 1 and (direct or not cost.operator.inverts_well):
            alone.append(_against_the_noise(cost, term, sigma))
        else:
            alone.append(_from_roughness(cost, term, roughness, sigma, observations))
        # Among the scales of one penalty, a coarse one holds little of the noise.
        shares.append(_passed(term.analysis) ** 2)
    names = np.array([penalty.name for penalty in cost.penalties[: len(alone)]])
    return np.array(alone) * shares / ((names[:, None] == names) @ shares) / len(set(names))


def _is_grey_tv(cost: Cost) -> bool:
    is_image = cost.y.shape[:1] == (1,) and cost.y.ndim == 3 and cost.y.size >= 2**16
    (penalty, *others), is_denoising = cost.penalties, cost.operator.is_identity
    plain = type(penalty) is TV and penalty.isotropic and penalty.spacing is None
    return is_image and is_denoising and plain and not others


def _from_detail(roughness: float) -> float:
    """λ/σ, by how much rougher the image is than noise alone. It saves about one trial."""
    return float(min(0.48 * max(roughness - 1.73, 0.015) ** -0.2, 1.7 / max(roughness, 1)))


def _from_roughness(
    cost: Cost, term: Term, roughness: Roughness, sigma: float, observations: int
) -> float:
    """Pσ² over the penalty of the data, as in the SUGAR paper, and less the more Φ blurs."""
    operator = cost.operator
    # Noise alone is this rough, so the floor matters only when σ is overstated.
    gain = min(term.analysis.squared_norm / 4, 1) / operator.squared_norm
    floor = (0.5 * sigma * math.sqrt(gain)) ** term.penalty.degree
    total = max(roughness.typical, floor) * roughness.number
    blur = _passed(operator) ** 0.6 if operator.basis else 1
    return 1.5 * blur * observations * sigma**2 / total


def _against_the_noise(cost: Cost, term: Term, sigma: float) -> float:
    """The parameter at which the penalty's pull on x about matches that of the noise."""
    pull = cost.operator.adjoint(sigma * random_signs(1, cost.y.shape, 0, stream=2)[0])
    if term.analysis.is_identity:
        magnitudes = term.penalty.magnitudes(pull)
        return float(magnitudes[magnitudes > 0].mean())
    signs = random_signs(1, term.analysis.output_shape, 0, stream=3)
    return 0.7 * rms(pull) / (rms(term.analysis.adjoint(signs)) or 1)


def _passed(operator: Operator) -> float:
    """The mean power over the peak power, as far as the operator knows it."""
    return float(np.mean(operator.gram_bound(operator.basis))) / operator.squared_norm or 1e-3
