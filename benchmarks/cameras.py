"""`denoise` with no options on real photographs, against their averaged references.

    python benchmarks/cameras.py FOLDER...

Each folder holds pairs NAME_real and NAME_mean, as of the CC (Nam et al., CVPR 2016), PolyU (Xu et
al., 2018) and SIDD (Abdelhamed et al., CVPR 2018) sets. The constants were fitted on the first,
third, fifth… by name, so the others are reported apart.
"""

import sys
from pathlib import Path

import numpy as np
from images import psnr
from PIL import Image

import suretune as st


def measured(path):
    noisy, truth = (
        np.asarray(Image.open(p), np.float32) for p in (path, str(path).replace("_real", "_mean"))
    )
    result = st.denoise(noisy, channel_axis=-1)
    error = np.sqrt(np.mean((result.estimate - truth) ** 2))
    gain = psnr(result.estimate, truth) - psnr(noisy, truth)
    return gain, result.rmse / error, result.noise.name == "camera"


if __name__ == "__main__":
    for folder in map(Path, sys.argv[1:]):
        rows = np.array([measured(path) for path in sorted(folder.glob("*_real.*"))])
        for name, (gains, ratios, found) in {
            "fitted on": rows[::2].T,
            "held out": rows[1::2].T,
        }.items():
            print(
                f"{folder.name}, {name}: gain {gains.mean():.2f} dB, least {gains.min():.2f}; "
                f"reported/true {np.median(ratios):.2f}; "
                f"camera noise in {found.sum():.0f} of {len(found)}"
            )
