"""Seven inverse problems, each tuned by one call: CT, MRI, PET, Abel, NMR, seismic and
upscaling."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage, sparse
from skimage import data, transform

import suretune as st
from suretune.penalties import TV, NonNegative, PlugAndPlay, Ridge


class Case(NamedTuple):
    truth: Any
    y: Any
    penalty: Any
    options: dict
    sigma: float | None


def phantom(side):
    return transform.resize(data.shepp_logan_phantom(), (side, side))


def projector(side, views):
    """A sparse matrix that shares each pixel between its two nearest detectors."""
    rows, columns = (np.indices((side, side)) - (side - 1) / 2).reshape(2, -1)
    width, blocks = round(1.45 * side) + 2, []
    for angle in np.linspace(0, np.pi, views, endpoint=False):
        share, left = np.modf(columns * np.cos(angle) + rows * np.sin(angle) + width / 2 - 0.5)
        places = np.r_[left, left + 1].astype(int), np.tile(np.arange(side**2), 2)
        blocks.append(sparse.csr_array((np.r_[1 - share, share], places), (width, side**2)))
    return sparse.vstack(blocks).tocsr()


def sparse_view_ct(random):
    truth, matrix = phantom(64), projector(64, 24)
    radon = st.operators.from_functions(
        lambda x: matrix @ x.ravel(), lambda y: (matrix.T @ y).reshape(64, 64), truth.shape
    )
    return Case(
        truth,
        random.normal(radon.apply(truth), 0.2),
        TV() + NonNegative(),
        {"operator": radon},
        0.2,
    )


def multi_coil_mri(random):
    rows, columns = np.indices((64, 64)) / 64
    truth = phantom(64) * np.exp(1j * (rows + columns**2))
    corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
    coils = np.array(
        [
            np.exp(-((rows - a) ** 2) - (columns - b) ** 2 + 2j * (a * columns + b * rows))
            for a, b in corners
        ]
    )
    lines = (random.random(64) < 0.25) | (np.abs(fft.fftfreq(64)) < 0.06)

    def adjoint(samples):
        spectra = np.zeros(coils.shape, complex)
        spectra[:, lines] = samples
        return (coils.conj() * fft.ifft2(spectra, norm="ortho")).sum(0)

    sense = st.operators.from_functions(
        lambda x: fft.fft2(coils * x, norm="ortho")[:, lines], adjoint, truth.shape, dtype=complex
    )
    clean = sense.apply(truth)
    y = clean + random.normal(0, 0.02, (*clean.shape, 2)) @ [1, 1j]
    return Case(truth, y, TV(), {"operator": sense}, 0.02)


def emission_tomography(random):
    truth, matrix = 10 * phantom(48), projector(48, 40)
    options = {"operator": matrix, "shape": truth.shape, "noise": st.noise.Poisson(link="identity")}
    return Case(truth, random.poisson(matrix @ truth.ravel()), TV(), options, None)


def abel_inversion(random):
    radii = np.arange(100)
    truth = np.exp(-(((radii - 45) / 12) ** 2)) + 0.6 * np.exp(-((radii / 20) ** 2))
    chords = 2 * np.diff(np.sqrt(np.maximum(np.arange(101) ** 2 - radii[:, None] ** 2, 0)))
    sigma = 0.03 * (chords @ truth).max()
    penalty = Ridge(np.diff(np.eye(100), axis=0))
    return Case(truth, random.normal(chords @ truth, sigma), penalty, {"operator": chords}, sigma)


def nmr_relaxation(random):
    times, lives = np.geomspace(1e-3, 3, 256), np.geomspace(1e-3, 10, 64)
    truth = sum(np.exp(-((np.log(lives / life) / 0.6) ** 2)) for life in (0.02, 0.4))
    decays = np.exp(-times[:, None] / lives)
    return Case(
        truth,
        random.normal(decays @ truth, 0.05),
        Ridge() + NonNegative(),
        {"operator": decays},
        0.05,
    )


def seismic_inversion(random):
    """Post-stack: a Ricker wavelet on the change of the log impedance, less its smooth
    background."""
    depth = np.arange(96)[:, None] + 6 * np.sin(np.arange(40) / 8)
    layers = np.random.default_rng(0).normal(0, 0.1, 12)[(depth // 10).astype(int)]
    times = (np.subtract.outer(np.arange(96), np.arange(96)) * 0.25) ** 2
    traces = ((1 - 2 * times) * np.exp(-times)) @ np.gradient(np.eye(96), axis=0)
    stack = st.operators.from_functions(lambda x: traces @ x, lambda y: traces.T @ y, (96, 40))
    truth = layers - layers.mean()
    return Case(truth, random.normal(stack.apply(truth), 0.01), TV(), {"operator": stack}, 0.01)


def super_resolution(random):
    truth = data.camera()[90:218, 180:308].astype(float)
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 4), 1.0)
    blur = st.operators.Convolution(psf, truth.shape, boundary="reflect")
    camera = st.operators.Subsample(truth.shape, 2) @ blur
    return Case(
        truth, random.normal(camera.apply(truth), 3), PlugAndPlay(), {"operator": camera}, 3
    )


PROBLEMS = [
    sparse_view_ct,
    multi_coil_mri,
    emission_tomography,
    abel_inversion,
    nmr_relaxation,
    seismic_inversion,
    super_resolution,
]


def snr(x, truth):
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(x - truth))


if __name__ == "__main__":
    from common import options
    from matplotlib import pyplot

    arguments = options(__doc__)
    figure, panels = pyplot.subplots(2, len(PROBLEMS), figsize=(18, 5), layout="constrained")
    for problem, (above, below) in zip(PROBLEMS, panels.T, strict=True):
        case = problem(np.random.default_rng(arguments.seed))
        result = st.tune(case.y, case.penalty, sigma=case.sigma, **case.options)
        print(f"{problem.__name__}: {snr(result.estimate, case.truth):.1f} dB")
        for axes, x in (above, case.truth), (below, result.estimate):
            axes.plot(x) if x.ndim == 1 else axes.imshow(
                np.abs(x) if np.iscomplexobj(x) else x, "gray"
            )
        above.set_title(problem.__name__)
    if arguments.figure:
        figure.savefig(arguments.figure)
