"""Where the search begins. The constants were fitted to the best weights of simulated problems."""

import math

import numpy as np

from suretune.arrays import Array
from suretune.risk.probes import random_signs
from suretune.solvers.problem import Problem, Roughness, Term


def starting_weights(problem: Problem, sigma: float, observations: int) -> Array:
    """A weight for each term that has one."""
    pairs = zip(problem.terms, problem.roughness, strict=False)
    weights = [
        _above_the_noise(problem, term, sigma)
        if term.analysis.is_identity and term.penalty.degree == 1 and not problem.operator.basis
        else _from_roughness(problem, term, roughness, sigma, observations)
        for term, roughness in pairs
    ]
    return np.array(weights) / max(len(weights), 1)


def _from_roughness(
    problem: Problem, term: Term, roughness: Roughness, sigma: float, observations: int
) -> float:
    """Pσ² over the penalty of the data, as in the SUGAR paper, and less the more Φ blurs."""
    operator = problem.operator
    passed = float(np.mean(operator.gram_bound(operator.basis))) / operator.squared_norm
    # Noise alone is this rough, so the floor matters only when σ is overstated.
    gain = min(term.analysis.squared_norm / 4, 1) / operator.squared_norm
    floor = (0.5 * sigma * math.sqrt(gain)) ** term.penalty.degree
    total = max(roughness.typical, floor) * roughness.number
    return 1.5 * passed**0.6 * observations * sigma**2 / total


def _above_the_noise(problem: Problem, term: Term, sigma: float) -> float:
    """A threshold that removes most of what noise alone would put into x."""
    noise = sigma * random_signs(1, problem.y.shape, seed=0, stream=2)[0]
    magnitudes = term.penalty.magnitudes(problem.operator.adjoint(noise))
    return 1.1 * float(magnitudes[magnitudes > 0].mean())
