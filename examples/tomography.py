"""Few-view tomography with PyLops' Radon transform, total variation and non-negativity."""

import numpy as np
import pylops
from common import draw_images, options, psnr
from skimage import data, transform

import suretune as st

arguments = options(__doc__)
truth = 255 * transform.resize(data.shepp_logan_phantom(), (96, 96))

# Radon2D follows lines within 45° of one axis, so a transposed copy covers the other half-turn.
pixels, slopes = np.arange(96.0), np.tan(np.linspace(-np.pi / 4, np.pi / 4, 15, endpoint=False))
quarter = pylops.signalprocessing.Radon2D(pixels, pixels, slopes, engine="numba").H
radon = pylops.VStack([quarter, quarter @ pylops.Transpose(truth.shape, (1, 0))])

sigma = 40
y = radon @ truth.ravel() + np.random.default_rng(arguments.seed).normal(0, sigma, radon.shape[0])
penalty = st.penalties.TV() + st.penalties.NonNegative()
result = st.tune(y, penalty, operator=radon, shape=truth.shape, sigma=sigma, probes=2)
print(result.summary())

least_squares = pylops.optimization.basic.lsqr(radon, y, niter=15)[0].reshape(truth.shape)
images = {"truth": truth, "15 steps of least squares": least_squares, "tuned": result.estimate}
for name, x in list(images.items())[1:]:
    print(f"{name}: {psnr(x, truth):.2f} dB")
draw_images(arguments.figure, images)
