"""`deblur` with no options under real and wrong PSFs, against Richardson-Lucy.

    python benchmarks/real_blur.py FOLDER [shake widths sparse stars speed]

FOLDER holds `shake` (Levin et al., CVPR 2009), `stacks` (EPFL's bars and bead, at a quarter of
their size) and `sky` (the CCD frame of the `sep` package). Constants were set on the first scene of
`shake`, and on other draws of the simulations.
"""

import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import scenes
import tifffile
from images import HELD_OUT, load, psnr, with_noise
from PIL import Image
from scipy import ndimage, signal
from skimage.restoration import richardson_lucy
from timing import timed

import suretune as st


def aligned_psnr(x, truth):
    """After the best shift of up to 5 pixels, in quarters, and without a border of 15."""
    inner = np.s_[15:-15, 15:-15]

    def best(shifts, order):
        return max(
            (psnr(ndimage.shift(x, s, order=order)[inner], truth[inner]), tuple(s)) for s in shifts
        )

    _, whole = best(np.indices((11, 11)).reshape(2, -1).T - 5, 0)
    return best(whole + (np.indices((7, 7)).reshape(2, -1).T - 3) / 4, 1)[0]


def shake(folder):
    for scene in 1, 2:
        truth, found = np.asarray(Image.open(folder / f"shake/im{scene}.png"), float), []
        for k in range(1, 9):
            y = np.asarray(Image.open(folder / f"shake/im{scene}_kernel{k}_img.png"), np.float32)
            found.append(
                aligned_psnr(st.deblur(y, np.load(folder / f"shake/kernel{k}.npy")).estimate, truth)
            )
        print(f"camera shake, scene {scene}: {np.mean(found):.2f} dB")


def widths(_):
    """A Gaussian of 1.5 or 2 pixels, at σ = 2."""
    rows = {factor: [] for factor in (1, 0.7, 0.85, 1.1, 1.2, 1.3, None)}
    for seed, name in enumerate(HELD_OUT[::2] + HELD_OUT[9:10]):
        width, scene, crop = (1.5, 2)[seed % 2], load(name), np.s_[24:216, 64:256]
        truth, y = scene[crop], with_noise(ndimage.gaussian_filter(scene, width)[crop], 2, seed)
        plain = psnr(st.deblur(y, scenes.gaussian(width, width), fit_psf=False).estimate, truth)
        for factor, found in rows.items():
            psf = scenes.gaussian(*[width * (factor or 1)] * 2)
            ours = psnr(st.deblur(y, psf if factor else "gaussian").estimate, truth)
            lucy = psnr(richardson_lucy(y.clip(0), psf, 30, clip=False), truth)
            found.append((ours - psnr(y, truth), ours - lucy, ours - plain))
    print(
        "width: median and least gain over the input, Richardson-Lucy and the exact PSF unchecked"
    )
    for factor, found in rows.items():
        print(factor or "fitted", np.median(found, 0).round(2), np.min(found, 0).round(2))


def best_lucy(y, psf, truth, blur):
    x, found = np.full(y.shape, y.mean()), [-np.inf]
    while len(found) < min(np.argmax(found) + 20, 500):
        x *= blur(y / (blur(x, psf) + 1e-9), np.flip(psf))
        found.append(scenes.snr(x, truth))
    return max(found)


def with_zeros(x, psf):
    return signal.fftconvolve(x, psf, "same")


def with_mirror(x, psf):
    return signal.fftconvolve(
        np.pad(x, [(k // 2, (k - 1) // 2) for k in psf.shape], "reflect"), psf, "valid"
    )


def sparse(folder):
    truth, y, psf = (
        tifffile.imread(folder / f"stacks/bars_{n}.tif") for n in ("actual", "data", "kernel")
    )
    cases = [("bars", truth * y.sum() / truth.sum(), y, psf / psf.sum())]
    for make in scenes.filaments, scenes.spots:
        for shape, sides, peak in (
            ((192, 192), (2, 2), 30),
            ((192, 192), (1.6, 1.6), 500),
            ((32, 64, 64), (2, 1.2, 1.2), 100),
        ):
            psf = scenes.gaussian(*sides)
            name = f"{make.__name__}, {len(shape)}-D, {peak} photons"
            cases.append((name, *scenes.photographed(make(shape, 7), psf, peak, seed=7), psf))
    for name, truth, y, psf in cases:
        lucy = [best_lucy(y, psf, truth, blur) for blur in (with_zeros, with_mirror)]
        print(
            f"{name}: {scenes.snr(st.deblur(y, psf).estimate, truth):.2f} dB; Lucy "
            f"{lucy[0]:.2f}, mirrored {lucy[1]:.2f}"
        )


def stars(folder):
    from astropy.io import fits

    y = fits.getdata(folder / "sky/sep_image.fits").astype(np.float32)
    x, sky = st.deblur(y, st.psf.from_beads(y)).estimate, np.median(y)
    sigma = 1.48 * np.median(np.abs(y - sky))
    peaks = np.argwhere((y == ndimage.maximum_filter(y, 15)) & (y > sky + 100 * sigma))
    boxes = [
        np.s_[i - 8 : i + 9, j - 8 : j + 9] for i, j in peaks if min(i, j) > 8 < 256 - max(i, j)
    ]
    off = max(abs((x[box] - sky).sum() / (y[box] - sky).sum() - 1) for box in boxes)
    print(
        f"stars: {(sky - x.min()) / sigma:.1f}σ below the sky; {len(boxes)} fluxes within {off:.1%}"
    )


def speed(_):
    psf = scenes.gaussian(2.5, 1.3, 1.3).astype(np.float32)
    for shape in (32, 64, 64), (48, 192, 192), (64, 512, 512):
        _, y = scenes.photographed(scenes.spots(shape), psf, 200)
        st.deblur(y[:16, :32, :32], psf)  # compiles
        tracemalloc.start()
        st.deblur(y, psf)
        copies = tracemalloc.get_traced_memory()[1] / y.nbytes
        tracemalloc.stop()
        _, lucy = timed(lambda y=y: richardson_lucy(y, psf, 10, clip=False))
        result, ours = timed(lambda y=y: st.deblur(y, psf))
        print(
            f"{shape}: {ours / lucy / 10:.2f} times 100 steps, {copies:.0f} copies, converged "
            f"{result.converged}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[2:] or ("shake", "widths", "sparse", "stars", "speed"):
        globals()[part](Path(sys.argv[1]))
