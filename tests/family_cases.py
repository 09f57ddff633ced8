"""For each family: how to draw data at a link η, and its loss in CVXPY's words."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.special import expit

import suretune as st


class Case(NamedTuple):
    noise: Any
    draw: Callable
    loss: Callable


def exposure(size):
    return 1 + np.arange(size) % 3


def case(name, shape):
    """Losses take flat arrays."""
    size = int(np.prod(shape))
    time, trials = exposure(size), 3 * exposure(size)
    return {
        "poisson": Case(
            st.noise.Poisson(time.reshape(shape)),
            lambda rng, eta: rng.poisson(time.reshape(shape) * np.exp(eta)),
            lambda eta, y: time @ cp.exp(eta) - y @ eta,
        ),
        "bernoulli": Case(
            "bernoulli",
            lambda rng, eta: rng.binomial(1, expit(eta)),
            lambda eta, y: cp.sum(cp.logistic(eta)) - y @ eta,
        ),
        "binomial": Case(
            st.noise.Binomial(trials.reshape(shape)),
            lambda rng, eta: rng.binomial(trials.reshape(shape), expit(eta)),
            lambda eta, y: trials @ cp.logistic(eta) - y @ eta,
        ),
        "gamma": Case(
            st.noise.Gamma(3),
            lambda rng, eta: rng.gamma(3, np.exp(eta) / 3),
            lambda eta, y: 3 * (cp.sum(eta) + y @ cp.exp(-eta)),
        ),
        "exponential": Case(
            "exponential",
            lambda rng, eta: rng.exponential(np.exp(eta)),
            lambda eta, y: cp.sum(eta) + y @ cp.exp(-eta),
        ),
        "variance": Case(
            "variance",
            lambda rng, eta: rng.normal(0, np.exp(eta / 2)),
            lambda eta, y: (cp.sum(eta) + y**2 @ cp.exp(-eta)) / 2,
        ),
    }[name]


NAMES = ["poisson", "bernoulli", "binomial", "gamma", "exponential", "variance"]


def minimiser(objective, variable):
    problem = cp.Problem(cp.Minimize(objective))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return variable.value


def steps(size):
    return np.repeat([-1.0, 1.2, 0.0, 0.8], size // 4)
