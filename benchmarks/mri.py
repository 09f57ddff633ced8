"""Magnitude MRI with no options but `axes`, against dipy's MP-PCA.

    python benchmarks/mri.py FOLDER

FOLDER holds dipy's `small_64D` (.nii, .bval, .bvec). It has no noise-free twin, so tensors are
fitted to it, and Rician noise is added to the signal that they predict.
"""

import sys
import warnings
from pathlib import Path

import nibabel
import numpy as np
from dipy.denoise.localpca import mppca
from scipy import ndimage
from timing import timed

import suretune as st

ROWS, COLUMNS = np.triu_indices(3)


def tensors(signal, design):
    return np.log(np.maximum(signal, 1)) @ np.linalg.pinv(design).T


def anisotropy(fitted):
    matrices = np.zeros((*fitted.shape[:-1], 3, 3))
    matrices[..., ROWS, COLUMNS] = fitted[..., 1:]
    values = np.linalg.eigvalsh(matrices, "U").clip(1e-9)
    return np.sqrt(1.5 * values.var(-1) / (values**2).mean(-1))


def main(folder):
    data = np.asarray(nibabel.load(folder / "small_64D.nii").dataobj, float)
    b, directions = (np.loadtxt(folder / f"small_64D.{end}") for end in ("bval", "bvec"))
    g = np.nan_to_num(directions).reshape(directions.shape if len(directions) > 3 else (3, -1))
    g = g if len(g) > 3 else g.T
    design = np.c_[
        np.ones(len(b)), -b[:, None] * g[:, ROWS] * g[:, COLUMNS] * (1 + (ROWS < COLUMNS))
    ]
    own = tensors(data, design)
    for name, fitted in ("10³", own), ("30³", ndimage.zoom(own, (3, 3, 3, 1), order=1)):
        truth = np.exp(fitted @ design.T)
        for sigma in 10, 20:
            real, imaginary = np.random.default_rng(sigma).normal(0, sigma, (2, *truth.shape))
            y = np.hypot(truth + real, imaginary)
            for method, call in {
                "none": lambda y=y: y,
                "MP-PCA": lambda y=y: mppca(y, patch_radius=2, suppress_warning=True),
                "ours": lambda y=y: st.denoise(y, axes="XYZT"),
                "ours, Rician": lambda y=y: st.denoise(y, axes="XYZT", noise="rician"),
            }.items():
                result, seconds = timed(call)
                x = getattr(result, "estimate", result)
                error = np.sqrt(np.mean((x - truth) ** 2))
                off = np.sqrt(np.mean((anisotropy(tensors(x, design)) - anisotropy(fitted)) ** 2))
                said = f", reported {result.rmse:.2f}" if x is not result else ""
                print(
                    f"{name} σ {sigma} {method:13} FA error {off:.4f}, "
                    f"rms {error:.2f}{said}, {seconds:.1f} s"
                )


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuretuneWarning)
    main(Path(sys.argv[1]))
