"""`deblur` on real blur, with its PSF and without, and on sharp images.

    python benchmarks/shake.py FOLDER...

Each folder holds cases as cases.py describes them. One with a `psf` is compared with the best of
Richardson-Lucy and Wiener's filter. One with the name of a `model` in its place is compared with
the input. The shaken photographs are Levin et al.'s (CVPR 2009) and Köhler et al.'s (ECCV 2012).
"""

import sys
import warnings
from pathlib import Path

from cases import cases_in, error_of, gain_over, layout_of, report

import suretune as st


def gain(case):
    psf = str(case["model"]) if "model" in case else case["psf"]
    result = st.deblur(case["y"], psf, **layout_of(case))
    return gain_over(case["peer"], error_of(case, result.estimate))


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuretuneWarning)
    for folder in sys.argv[1:]:
        report(Path(folder).name, {str(case["name"]): gain(case) for case in cases_in(folder)})
