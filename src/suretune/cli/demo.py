"""`suretune demo`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import suretune as st
from suretune.io.destination import check_destination, replacing
from suretune.util.arrays import rms

SIGMA = 20.0


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The figure to write: PNG, PDF or SVG.")
    ] = Path("suretune-demo.png"),
) -> None:
    """Add noise to a photograph, remove it with no options, and draw the result."""
    check_destination(output, (".png", ".pdf", ".svg"))
    import pywt.data

    from suretune.report.comparison import comparison, psnr

    # It has almost no grain of its own, which would be removed as noise but scored as truth.
    truth = pywt.data.ascent().astype(np.float32)
    noisy = truth + SIGMA * np.random.default_rng(0).standard_normal(truth.shape, np.float32)
    result = st.denoise(noisy, progress=True)
    # The search needs none of these; they only draw the curve of the blend's TV member.
    solver = st.solvers.ChambollePock(iterations=50)
    curve = [
        st.assess(noisy, st.penalties.TV(), lam, noise=result.noise, solver=solver)
        for lam in result.lam[0] * np.geomspace(0.55, 2, 9)
    ]
    with replacing(output) as file:
        comparison(truth, noisy, result, curve).savefig(file, format=output.suffix[1:].lower())

    print(result.summary())
    print(f"{'true error':<17}{rms(result.estimate - truth):.4g} rms")
    print(f"{'PSNR':<17}{psnr(noisy, truth):.2f} dB -> {psnr(result.estimate, truth):.2f} dB")
    print(f"{'wrote':<17}{output}")
