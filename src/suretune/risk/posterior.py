"""What the true error probably is, given a risk estimate that may be noisy or even negative.

The estimate is taken as Gaussian about the true error. The prior is Student's t on the logarithm
of the error, about σ²·dof, which is the error of a posterior mean (Tweedie's formula). Its heavy
tails give way wherever the estimate is precise.
"""

import math

import numpy as np

# The scale of the prior in the logarithm of the error, and its degrees of freedom. A denoising
# blend is near a posterior mean; a penalised fit has a bias that its dof do not show.
BLEND_SPREAD, SPREAD, TAILS = 0.25, 0.6, 4


def error_quantiles(
    risk: float, risk_error: float, expected: float, spread: float
) -> tuple[float, float, float]:
    """The 2.5% point, the median and the 97.5% point. `expected` is the centre of the prior."""
    # A risk far below zero shows that it is less certain than it claims.
    risk, error = risk / expected, max(risk_error, -risk / 2, 1e-9 * abs(risk)) / expected
    near = risk + error * np.linspace(-6, 6, 121)
    logs = np.sort(np.r_[spread * np.linspace(-8, 8, 161), np.log(near[near > 0])])
    density = -(TAILS + 1) / 2 * np.log1p((logs / spread) ** 2 / TAILS)
    density -= ((np.exp(logs) - risk) / error) ** 2 / 2
    density = np.exp(density - density.max())
    mass = np.r_[0, np.cumsum(np.sqrt(density[1:] * density[:-1]) * np.diff(logs))]
    low, median, high = np.interp(np.array([0.025, 0.5, 0.975]) * mass[-1], mass, logs)
    return expected * math.exp(low), expected * math.exp(median), expected * math.exp(high)
