"""Vaiter et al., section 5.2: the estimated and the true projection risk, from one probe.

Super-resolution by anisotropic TV, and compressed sensing by shift-invariant Haar wavelets. The
paper does not name its images.
"""

import numpy as np
from common import image, options, psnr
from matplotlib.figure import Figure

import suretune as st

arguments = options(__doc__, images=True)
truth = image(arguments.images, "cameraman")
experiments = {
    "super-resolution": (
        st.operators.Subsample(truth.shape, (2, 1)),
        st.penalties.TV(isotropic=False),
        27.78,
    ),
    "compressed sensing": (
        st.operators.PartialDCT(truth.shape, truth.size // 2),
        st.penalties.Wavelet("haar", levels=3),
        27.50,
    ),
}

figure = Figure(figsize=(12, 8), layout="constrained")
for row, (name, (operator, penalty, noise_psnr)) in zip(
    figure.subplots(2, 3), experiments.items(), strict=True
):
    sigma = 255 / 10 ** (noise_psnr / 20)
    noise = np.random.default_rng(arguments.seed).normal(0, sigma, operator.output_shape)
    y = (operator.apply(truth) + noise).astype(np.float32)
    settings = {"operator": operator, "sigma": sigma, "risk": "projection", "probes": 1}
    tuned = st.tune(y, penalty, **settings)

    lams = tuned.lam[0] * np.geomspace(1 / 4, 4, 9)
    solver = st.solvers.ADMM(iterations=100)
    results = [st.assess(y, penalty, lam, solver=solver, **settings) for lam in lams]
    estimated, margin = np.transpose([(result.risk, result.risk_error) for result in results])
    # ΦΦ* = Id for both operators, so the projection is Φ*Φ.
    true = np.array([np.sum(operator.apply(result.estimate - truth) ** 2) for result in results])
    gaps = np.abs(estimated - true)
    print(
        f"{name}: the curves differ by at most {np.max(gaps / true):.1%},",
        f"or {np.max(gaps / margin):.1f} standard errors;",
        f"least at {lams[estimated.argmin()]:.2f} and {lams[true.argmin()]:.2f};",
        f"tuned {tuned.lam[0]:.2f}, {psnr(tuned.estimate, truth):.2f} dB",
    )

    for axes, title, x in (
        (row[0], "least squares", operator.adjoint(y)),
        (row[1], name, tuned.estimate),
    ):
        axes.imshow(x, cmap="gray", vmin=0, vmax=255)
        axes.set(title=title, xticks=[], yticks=[])
    row[2].semilogx(lams, true, label="true projection risk")
    row[2].errorbar(lams, estimated, 2 * margin, fmt="o", label="estimated")
    row[2].set_xlabel("λ")
    row[2].minorticks_off()
    row[2].legend()
if arguments.figure:
    figure.savefig(arguments.figure)
