"""A map of 256 parameters against one."""

import tracemalloc
from functools import partial

import numpy as np
from denoise_quality import SIGMAS
from images import HELD_OUT, load, psnr, with_noise
from timing import in_turns

import suretune as st

ONE, MAP = st.penalties.TV(), st.penalties.TV(grid=(16, 16))


def cost():
    y = with_noise(load("astronaut"), 20)
    for iterations in (None, 50, 500):
        solver = st.solvers.ChambollePock(iterations=iterations)
        calls = [
            partial(st.assess, y, penalty, 14, sigma=20, solver=solver) for penalty in (ONE, MAP)
        ]
        _, (one, many) = in_turns(calls, 9)
        tracemalloc.start()
        calls[1]()
        copies = tracemalloc.get_traced_memory()[1] / y.nbytes
        tracemalloc.stop()
        print(f"iterations={iterations}: {many / one:.2f} times the time, {copies:.0f} copies")


def compare(truth, sigma, seed):
    y = with_noise(truth, sigma, seed=[seed, sigma])
    one, many = (st.denoise(y, sigma=sigma, penalty=penalty) for penalty in (ONE, MAP))
    honesty = [r.risk / np.sum((r.estimate - truth) ** 2, dtype=float) for r in (one, many)]
    return psnr(many.estimate, truth) - psnr(one.estimate, truth), *honesty


if __name__ == "__main__":
    cost()
    for sigma in SIGMAS:
        table = np.array([compare(load(name), sigma, seed) for seed, name in enumerate(HELD_OUT)])
        print(f"σ = {sigma}: gain in dB; reported/true error with one parameter, and with the map")
        for statistic in (np.min, np.mean, np.max):
            print(f"  {statistic.__name__:<6}", statistic(table, 0).round(3))
