"""The whole tuning of a Poisson and a variance trend against ONE solve by CVXPY."""

import warnings

import cvxpy as cp
import numpy as np
from trend_speed import seconds

import suretune as st

SIZE = 10_000


def compare(noise, order):
    x, random = np.linspace(0, 1, SIZE), np.random.default_rng(0)
    mean = np.exp(np.sin(12 * x**2) + 2 * np.abs(x - 0.3))
    y = random.poisson(mean) if noise == "poisson" else random.normal(0, np.sqrt(mean))

    def tune():
        return st.trend_filter(y, order=order, noise=noise)

    lam, eta = tune().lam[0], cp.Variable(SIZE)
    if noise == "poisson":
        loss = cp.sum(cp.exp(eta)) - y @ eta
    else:
        loss = (cp.sum(eta) + cp.sum(cp.exp(np.log(y**2) - eta))) / 2
    objective = cp.Minimize(loss + lam * cp.norm1(cp.diff(eta, order + 1)))
    statuses = set()

    def peer():
        try:
            (problem := cp.Problem(objective)).solve(cp.CLARABEL)
            statuses.add(problem.status)
        except cp.SolverError:
            statuses.add("gave up")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the status is printed
        ours, theirs = np.median([[seconds(tune), seconds(peer)] for _ in range(3)], 0)
    print(f"{noise:9} {order:5} {ours:7.2f} {theirs:7.2f} {theirs / ours:6.1f} ", *statuses)


if __name__ == "__main__":
    print("noise     order  ours s  peer s  ratio  peer's status")
    for noise in ("poisson", "variance"):
        for order in (0, 1, 2):
            compare(noise, order)
