"""SUGAR, Figure 1: how the finite-difference step trades bias against variance.

The paper gives its signal only as an image. This one is compressible in the same way.
"""

import numpy as np
from common import options
from matplotlib.figure import Figure
from scipy.optimize import minimize_scalar

import suretune as st

SIGMA, THRESHOLD = 1.0, 1.0


def errors(size, step):
    """The squared bias and the variance of the dof's gradient, per entry."""
    ranks = (np.arange(size) + 0.5) / size
    exact = st.SoftThresholding(0.5 / np.sqrt(ranks), sigma=SIGMA)
    return np.array([exact.bias(THRESHOLD, step) ** 2, exact.variance(THRESHOLD, step)]) / size**2


def best_step(size):
    found = minimize_scalar(lambda t: np.log(errors(size, np.exp(t)).sum()), bounds=(-8, 0.6))
    return np.exp(found.x)


arguments = options(__doc__)
sizes, steps = np.geomspace(100, 100_000, 10).astype(int), np.geomspace(1e-3, 1.9, 40)
best = [best_step(size) for size in sizes]
slope, intercept = np.polyfit(np.log(sizes), np.log(best), 1)
print(f"best step at P = 10,000: {best_step(10_000):.2f} σ; published: about 0.1 σ")
print(f"best step against P: {np.exp(intercept):.1f} σ / P^{-slope:.2f}; published: 2 σ / P^0.3")
decays = {power: [errors(n, 1.5 / n**power).sum() for n in sizes] for power in (0, 0.3, 1, 1.3)}
for power, curve in decays.items():
    print(f"step 1.5 σ / P^{power}: error times {curve[-1] / curve[0]:.3g} from P = 10² to 10⁵")

if arguments.figure:
    figure = Figure(figsize=(13, 4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    parts = np.array([errors(10_000, step) for step in steps])
    left.loglog(steps, np.c_[parts, parts.sum(1)], label=["bias²", "variance", "sum"])
    left.set(xlabel="ε / σ", title="P = 10,000")
    for power, curve in decays.items():
        middle.loglog(sizes, curve, label=f"α = {power}")
    middle.set(xlabel="P", title="squared error with ε = 1.5 σ / P^α")
    surface = [[np.log10(errors(size, step).sum()) for size in sizes] for step in steps]
    figure.colorbar(right.contourf(sizes, steps, surface, 20), label="log₁₀ squared error")
    right.loglog(sizes, best, "w", label="best ε")
    right.set(xlabel="P", ylabel="ε / σ")
    for axes in figure.axes[:3]:
        axes.legend()
    figure.savefig(arguments.figure)
