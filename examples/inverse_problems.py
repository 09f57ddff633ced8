"""Seven inverse problems, each tuned by one call: CT, MRI, PET, Abel, NMR, seismic and upscaling.

As in a real scan, the data come from a finer grid than the one that is inverted.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage, sparse
from skimage import data, transform

import suretune as st
from suretune.penalties import TV, NonNegative, PlugAndPlay, Ridge

FINER = 3


class Case(NamedTuple):
    truth: Any
    y: Any
    penalty: Any
    options: dict
    sigma: float | None


def phantom(side):
    return transform.resize(data.shepp_logan_phantom(), (side, side))


def coarse(fine):
    """The mean over each cell of the grid that is inverted."""
    cells = [length for side in fine.shape for length in (side // FINER, FINER)]
    return fine.reshape(cells).mean(tuple(range(1, len(cells), 2)))


def projector(side, views, finer=1):
    """A sparse matrix that shares each point of the grid between its two nearest detectors."""
    count = side * finer
    rows, columns = (np.indices((count, count)) - (count - 1) / 2).reshape(2, -1) / finer
    width = round(1.45 * side) + 2
    blocks = []
    for angle in np.linspace(0, np.pi, views, endpoint=False):
        share, left = np.modf(columns * np.cos(angle) + rows * np.sin(angle) + width / 2 - 0.5)
        places = np.r_[left, left + 1].astype(int), np.tile(np.arange(count**2), 2)
        blocks.append(sparse.csr_array((np.r_[1 - share, share], places), (width, count**2)))
    return sparse.vstack(blocks).tocsr() / finer**2


def sparse_view_ct(random):
    fine = phantom(64 * FINER)
    matrix = projector(64, 24)
    radon = st.operators.from_functions(
        lambda x: matrix @ x.ravel(), lambda y: (matrix.T @ y).reshape(64, 64), (64, 64)
    )
    y = random.normal(projector(64, 24, FINER) @ fine.ravel(), 0.2)
    return Case(coarse(fine), y, TV() + NonNegative(), {"operator": radon}, 0.2)


def multi_coil_mri(random):
    rows, columns = (np.indices((64 * FINER,) * 2) - FINER // 2) / (64 * FINER)
    fine = phantom(64 * FINER) * np.exp(1j * (rows + columns**2))
    fine_coils = [
        np.exp(-((rows - a) ** 2) - (columns - b) ** 2 + 2j * (a * columns + b * rows))
        for a, b in [(0, 0), (0, 1), (1, 0), (1, 1)]
    ]
    coils = np.array([coarse(coil) for coil in fine_coils])
    lines = (random.random(64) < 0.25) | (np.abs(fft.fftfreq(64)) < 0.06)

    def adjoint(samples):
        spectra = np.zeros(coils.shape, complex)
        spectra[:, lines] = samples
        return (coils.conj() * fft.ifft2(spectra, norm="ortho")).sum(0)

    sense = st.operators.from_functions(
        lambda x: fft.fft2(coils * x, norm="ortho")[:, lines], adjoint, (64, 64), dtype=complex
    )
    seen = np.roll(fine_coils * fine, -(FINER // 2), (1, 2))
    waves = fft.fftfreq(64, 1 / 64).astype(int)
    clean = fft.fft2(seen, norm="ortho")[:, waves[lines, None], waves] / FINER
    y = clean + random.normal(0, 0.02, (*clean.shape, 2)) @ [1, 1j]
    return Case(coarse(fine), y, TV(), {"operator": sense}, 0.02)


def emission_tomography(random):
    fine = 10 * phantom(48 * FINER)
    counts = st.noise.Poisson(link="identity")
    options = {"operator": projector(48, 40), "shape": (48, 48), "noise": counts}
    y = random.poisson(projector(48, 40, FINER) @ fine.ravel())
    return Case(coarse(fine), y, TV(), options, None)


def abel_inversion(random):
    def chords(edges):
        return 2 * np.diff(np.sqrt(np.maximum(edges**2 - np.arange(100)[:, None] ** 2, 0)))

    edges = np.linspace(0, 100, 100 * FINER + 1)
    fine = np.exp(-(((edges[:-1] - 45) / 12) ** 2)) + 0.6 * np.exp(-((edges[:-1] / 20) ** 2))
    clean = chords(edges) @ fine
    sigma = 0.03 * clean.max()
    penalty = Ridge(np.diff(np.eye(100), axis=0))
    options = {"operator": chords(np.arange(101))}
    return Case(coarse(fine), random.normal(clean, sigma), penalty, options, sigma)


def nmr_relaxation(random):
    times = np.geomspace(1e-3, 3, 256)[:, None]
    lives = np.geomspace(1e-3, 10, 64 * FINER)
    fine = sum(np.exp(-((np.log(lives / life) / 0.6) ** 2)) for life in (0.02, 0.4))
    y = random.normal(np.exp(-times / lives) @ fine / FINER, 0.05)
    decays = np.exp(-times / lives[FINER // 2 :: FINER])
    return Case(coarse(fine), y, Ridge() + NonNegative(), {"operator": decays}, 0.05)


def seismic_inversion(random):
    """Post-stack: a Ricker wavelet on the change of the log impedance, less its smooth
    background."""

    def traces(depths):
        times = (np.subtract.outer(np.arange(96), depths) * 0.25) ** 2
        return ((1 - 2 * times) * np.exp(-times)) @ np.gradient(np.eye(len(depths)), axis=0)

    depths = (np.arange(96 * FINER) - FINER // 2) / FINER
    folded = depths[:, None] + 6 * np.sin(np.arange(40) / 8)
    layers = np.random.default_rng(0).normal(0, 0.1, 12)[(folded // 10).astype(int)]
    fine = layers - layers.mean()
    matrix = traces(np.arange(96))
    stack = st.operators.from_functions(lambda x: matrix @ x, lambda y: matrix.T @ y, (96, 40))
    y = random.normal(traces(depths) @ fine, 0.01)
    return Case(fine.reshape(96, FINER, 40).mean(1), y, TV(), {"operator": stack}, 0.01)


def super_resolution(random):
    fine = data.camera()[40 : 40 + 128 * FINER, 100 : 100 + 128 * FINER].astype(float)
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 4), 1.0)
    blur = st.operators.Convolution(psf, (128, 128), boundary="reflect")
    camera = st.operators.Subsample((128, 128), 2) @ blur
    seen = coarse(ndimage.gaussian_filter(fine, FINER))[::2, ::2]
    return Case(coarse(fine), random.normal(seen, 3), PlugAndPlay(), {"operator": camera}, 3)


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
