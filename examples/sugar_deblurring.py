"""SUGAR, section 5.3: deblur a cartoon by total variation, tuned on the projection risk."""

import time

import numpy as np
from common import draw_images, image, options, psnr

import suretune as st

arguments = options(__doc__, images=True)
truth, sigma = image(arguments.images, "flinstones"), 10
rows, columns = np.ix_(*(np.fft.fftfreq(length, 1 / length) for length in truth.shape))
spectrum = np.fft.fft2(np.exp(-(rows**2 + columns**2) / 4)).real
spectrum = np.where(spectrum < 0.1 * spectrum.max(), 0, spectrum / spectrum.max())
blur = st.operators.Convolution(np.fft.fftshift(np.fft.ifft2(spectrum).real), truth.shape)
y = blur.apply(truth) + np.random.default_rng(arguments.seed).normal(0, sigma, truth.shape)
least_squares = np.fft.ifft2(np.fft.fft2(y) / np.where(spectrum, spectrum, np.inf)).real

early = st.solvers.GeneralizedForwardBackward(iterations=100)
settings = {
    "the paper's solver": {"solver": early},
    "its solver and search": {"search": "paper"},
    "solved to convergence": {},
}
print(f"least squares: {psnr(least_squares, truth):.2f} dB, published 21.02")
print(f"{'':22} {'lam':>7} {'PSNR':>6} {'trials':>7} {'seconds':>8}")
print(f"{'published':22} {'':7} {24.98:6} {4:7}")
images = {"blurred": y}
for name, setting in settings.items():
    began = time.perf_counter()
    penalty = st.penalties.TV(periodic=True)
    result = st.tune(y, penalty, operator=blur, sigma=sigma, risk="projection", **setting)
    seconds, quality = time.perf_counter() - began, psnr(result.estimate, truth)
    print(f"{name:22} {result.lam[0]:7.3f} {quality:6.2f} {len(result.history):7} {seconds:8.1f}")
    images[name] = result.estimate
draw_images(arguments.figure, {name: x[128:384, 128:384] for name, x in images.items()})
