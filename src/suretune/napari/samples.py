"""Data to try the plug-in on, under File ▸ Open Sample."""

from typing import Any

import numpy as np
import pywt.data
import scipy

import suretune as st

LayerData = tuple[Any, dict[str, Any]]

VOXEL = (0.3, 0.1, 0.1)  # in µm


def noisy_photograph() -> list[LayerData]:
    y = np.random.default_rng(0).normal(pywt.data.camera(), 20).astype(np.float32)
    return [(y, {"name": "noisy photograph", "contrast_limits": (0, 255)})]


def blurred_stack() -> list[LayerData]:
    """Simulated filaments in a widefield microscope with an NA of 1.2, at 520 nm."""
    random = np.random.default_rng(0)
    scene = np.zeros((24, 128, 128))
    for _ in range(12):
        turns = scipy.ndimage.gaussian_filter1d(random.normal(size=(3, 400)), 30, 1)
        steps = turns / np.linalg.norm(turns, axis=0) * [[0.04], [0.4], [0.4]]
        path = random.uniform(0.2, 0.8, (3, 1)) * np.c_[scene.shape].T + np.cumsum(steps, 1)
        is_inside = ((path >= 0) & (path < np.c_[scene.shape].T)).all(0)
        np.add.at(scene, tuple(path[:, is_inside].astype(int)), 1500)
    psf = st.psf.Microscope(na=1.2, wavelength=0.52, voxel=VOXEL).array(3)
    light = np.maximum(scipy.signal.fftconvolve(scene, psf, "same"), 0)
    y = random.poisson(light + 10).astype(np.uint16)
    return [(y, {"name": "blurred stack", "scale": VOXEL, "rgb": False})]
