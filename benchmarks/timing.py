"""Timing on a machine whose speed drifts: the rivals take turns."""

import time

import numpy as np


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def in_turns(calls, rounds):
    """Each call's last outcome, and its median time."""
    runs = [[timed(call) for call in calls] for _ in range(rounds)]
    medians = np.median([[seconds for _, seconds in run] for run in runs], 0)
    return [outcome for outcome, _ in runs[-1]], medians
