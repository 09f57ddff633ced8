"""Where the search begins."""

import math

import numpy as np

from suretune.arrays import Array
from suretune.solvers.problem import Problem


def starting_weights(problem: Problem, sigma: float) -> Array:
    """Pσ² over the penalty of the data, as in the SUGAR paper, and less the more Φ blurs.

    The constants were fitted to the best weights of grey photographs.
    """
    operator = problem.operator
    passed = float(np.mean(operator.gram_bound(operator.basis))) / operator.squared_norm
    # Noise alone is this rough, so the floor matters only when σ is overstated.
    floor = 0.5 * sigma / math.sqrt(operator.squared_norm)
    totals = np.array([max(typical, floor) * number for typical, number in problem.roughness])
    return 1.5 * passed**0.6 * problem.y.size * sigma**2 / totals / len(totals)
