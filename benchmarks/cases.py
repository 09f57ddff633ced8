"""Cases of real data, each an .npz file, and their errors against a reference.

A case has a `name`, the data `y`, a reference `ref`, and the error of a `peer`. `measure` says how
an image is compared with the reference, `inside` where, and `ref_var` is the variance of the
reference's own noise. `axes` is as in `denoise`.
"""

import itertools
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from suretune.util.arrays import rms

BORDER = 20


def cases_in(folder):
    return [dict(np.load(path)) for path in sorted(Path(folder).glob("*.npz"))]


def layout_of(case):
    return {"axes": str(case["axes"])} if "axes" in case else {}


def error_of(case, image):
    measures = {"plain": _as_it_lies, "shifted": _once_aligned, "rescaled": _once_calibrated}
    return measures[str(case.get("measure", "plain"))](case, np.asarray(image, float))


def gain_over(peers_error, error):
    return 20 * np.log10(peers_error / error)


def report(title, gains):
    """`gains` are in dB, by the name of the case."""
    values = np.array(list(gains.values()))
    print(
        f"{title}: {len(values)} cases, mean {values.mean():+.2f} dB, median "
        f"{np.median(values):+.2f}, worst {values.min():+.2f} on {min(gains, key=gains.get)}",
        flush=True,
    )


def _as_it_lies(case, image):
    if case["y"].dtype == np.uint8:
        image = image.clip(0, 255)
    variance = rms((image - case["ref"])[case.get("inside", ...)]) ** 2
    return np.sqrt(max(variance - case.get("ref_var", 0), variance / 10))


def _once_aligned(case, image):
    """A blind result may lie some pixels from the scene, so the reference has a margin."""
    inner = image.clip(0, 255)[BORDER:-BORDER, BORDER:-BORDER]
    scene = case["ref"].astype(float)
    grey, wide = (np.atleast_3d(each).mean(-1) for each in (inner, scene))
    energies = signal.fftconvolve(wide**2, np.ones(grey.shape), "valid")
    distances = energies - 2 * signal.correlate(wide, grey, "valid", "fft")
    corner = np.unravel_index(distances.argmin(), distances.shape)
    top, left = np.clip(corner, 1, np.subtract(distances.shape, 2))
    near = scene[top - 1 : top + len(inner) + 1, left - 1 : left + inner.shape[1] + 1]
    errors = []
    for shift in itertools.product(np.linspace(-0.5, 0.5, 5), repeat=2):
        moved = ndimage.shift(near, (*shift, 0)[: near.ndim], order=1)
        errors.append(rms(inner - moved[1:-1, 1:-1]))
    return min(errors)


def _once_calibrated(case, image):
    """Against another instrument, which has its own gain, offset and pointing."""
    inside = case["inside"]
    errors = []
    for shift in itertools.product(np.linspace(-1, 1, 9), repeat=2):
        correlation = np.corrcoef(image[inside], ndimage.shift(case["ref"], shift)[inside])[0, 1]
        errors.append(np.sqrt(1 - correlation**2))
    return min(errors)
