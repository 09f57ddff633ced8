"""Where the search begins."""

import math

import numpy as np

from suretune.arrays import Array
from suretune.solvers.problem import Problem


def starting_weights(problem: Problem, sigma: float) -> Array:
    """σ² over the data's roughness, as in the SUGAR paper, and less the more Φ blurs.

    The constants were fitted to the best weights of grey photographs.
    """
    operator = problem.operator
    passed = float(np.mean(operator.gram_bound(operator.basis))) / operator.squared_norm
    # Noise alone is this rough, so the floor matters only when σ is overstated.
    roughness = np.maximum(problem.roughness, 0.5 * sigma / math.sqrt(operator.squared_norm))
    return 1.5 * passed**0.6 * sigma**2 / roughness / len(roughness)
