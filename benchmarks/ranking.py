"""`compare` on real confocal frames, against the order that their references give.

    python benchmarks/ranking.py FLUORESCENCE

The folder holds pairs NAME_noisy.tif and NAME_ref.tif of the FMD set (Zhang et al., CVPR 2019).
"""

import itertools
import sys
from functools import partial
from pathlib import Path

import tifffile
from images import psnr
from scipy import ndimage
from skimage import restoration

import suretune as st

FILTERS = {
    **{f"Gaussian {w}": partial(ndimage.gaussian_filter, sigma=w) for w in (0.5, 1, 2, 3)},
    **{f"median {w}": partial(ndimage.median_filter, size=w) for w in (3, 5)},
    **{f"TV {w}": partial(restoration.denoise_tv_chambolle, weight=w) for w in (4, 8, 16)},
    "wavelets": partial(restoration.denoise_wavelet, sigma=7, rescale_sigma=False),
    "non-local means": partial(restoration.denoise_nl_means, patch_size=5, h=6, sigma=7),
}

if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1]).glob("*_noisy.tif")):
        y = tifffile.imread(path).astype(float)
        truth = tifffile.imread(str(path).replace("_noisy", "_ref"))
        images = {name: f(y) for name, f in FILTERS.items()}
        images |= {"input": y, "suretune": st.denoise(y).estimate}
        ranked = [psnr(images[name], truth) for name in st.compare(y, FILTERS).index]
        leads = [first - second for first, second in itertools.combinations(ranked, 2)]
        clear = [lead for lead in leads if abs(lead) >= 0.5]
        print(
            f"{path.stem}: {sum(lead > 0 for lead in clear)} of {len(clear)} pairs that differ by "
            f"0.5 dB are in order; the worst is out by {max(-min(leads), 0):.2f} dB"
        )
