"""The before-and-after figure of a simulation, where the truth is known."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from suretune.result import Result, plots
from suretune.util.arrays import Array, rms


def psnr(image: Array, truth: Array) -> float:
    """The peak signal-to-noise ratio of an 8-bit image, in dB."""
    return 20 * math.log10(255 / rms(image - truth))


def comparison(truth: Array, noisy: Array, result: Result, curve: Sequence[Result]) -> Figure:
    """`noisy`, its restoration, and the estimated and true errors at the parameters of `curve`."""
    figure = Figure(figsize=(15, 5.2), layout="constrained")
    before, after, risk = figure.subplots(1, 3)
    for axes, name, image in ((before, "noisy", noisy), (after, "restored", result.estimate)):
        title = f"{name}: {psnr(image, truth):.2f} dB"
        plots.draw_signal(axes, image, result.channel_axis, title, (0, 255))

    lams = [point.lam[0] for point in curve]
    errors = [np.sum((point.estimate - truth) ** 2) for point in curve]
    risk.plot(lams, errors, "k--", label="TV: true error (not seen by the search)")
    risk.plot(lams, np.array([point.risk for point in curve]), "C1", label="TV: SURE")
    error = float(np.sum((result.estimate - truth) ** 2))
    risk.axhline(error, color="C2", linestyle="--", label="the blend: true error")
    plots.draw_search(risk, result.history or (), result.lam, blend=result.risk)
    return figure
