"""The whole tuning against ONE solve by CVXPY, and its growth from 10⁵ to 10⁶ points."""

import time
import tracemalloc
import warnings

import cvxpy as cp
import numpy as np

import suretune as st


def series(size):
    x = np.linspace(0, 1, size)
    truth = np.sin(12 * x**2) + 4 * np.abs(x - 0.3)
    return truth + np.random.default_rng(0).normal(0, 0.5, size)


def seconds(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def peak_bytes(call):
    """NumPy and Numba both report their arrays to tracemalloc."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(order):
    small, large = series(100_000), series(1_000_000)
    calls = [lambda y=y: st.trend_filter(y, order=order) for y in (small, large)]
    lam = calls[0]().lam[0]
    ours, longer = np.median([[seconds(call) for call in calls] for _ in range(3)], 0)
    memory = [peak_bytes(call) for call in calls]

    theta = cp.Variable(len(small))
    objective = cp.sum_squares(theta - small) / 2 + lam * cp.norm1(cp.diff(theta, order + 1))
    problem = cp.Problem(cp.Minimize(objective))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the status is printed
        peer = seconds(lambda: problem.solve(cp.CLARABEL))
    print(
        f"{order:5} {ours:7.3f} {peer:7.1f} {peer / ours:6.0f} {problem.status:>19}",
        f"{longer:7.2f} {longer / ours:6.1f} {memory[1] / 1e6:5.0f} {memory[1] / memory[0]:6.1f}",
        flush=True,
    )


if __name__ == "__main__":
    print("order  ours s  peer s  ratio       peer's status   10⁶ s  ratio    MB  ratio")
    for order in (1, 2):
        compare(order)
