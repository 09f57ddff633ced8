"""SUGAR, section 5.2: complete a 1000 × 100 matrix from a noisy quarter of its entries."""

import time

import numpy as np
from common import draw_images, options

import suretune as st

arguments = options(__doc__)
random = np.random.default_rng(arguments.seed)
left, right = (np.linalg.qr(random.normal(size=(n, 100)))[0] for n in (1000, 100))
truth = left / np.arange(1, 101) @ right.T
seen = random.permutation(truth.size).reshape(truth.shape) < truth.size // 4
sigma = truth.std() / 2
y = np.where(seen, truth + random.normal(0, sigma, truth.shape), np.nan)

as_in_paper = {
    "operator": st.operators.Mask(seen),
    "solver": "forward-backward",
    "search": "paper",
}
calls = {
    "complete": lambda: st.complete(y, sigma=sigma),
    "complete, sigma unknown": lambda: st.complete(y),
    "the paper's search": lambda: st.tune(
        y[seen], st.penalties.Nuclear(), sigma=sigma, **as_in_paper
    ),
}
print(f"{'':24} {'lam':>8} {'error':>6} {'rank':>5} {'trials':>7} {'seconds':>8}")
print(f"{'published':24} {'':8} {0.45:6.2f} {57:5} {5:7}")
for name, call in calls.items():
    began = time.perf_counter()
    result = call()
    seconds = time.perf_counter() - began
    error = np.linalg.norm(result.estimate - truth) / np.linalg.norm(truth)
    rank = np.linalg.matrix_rank(result.estimate, rtol=1e-5)
    trials = len(result.history)
    print(f"{name:24} {result.lam[0]:8.4f} {error:6.3f} {rank:5} {trials:7} {seconds:8.1f}")

corners = {"truth": truth[:100], "observed": y[:100], "completed": result.estimate[:100]}
draw_images(arguments.figure, corners, (-6 * sigma, 6 * sigma))
