"""`denoise` with no options on other instruments than cameras.

    python benchmarks/instruments.py FOLDER...

Each folder holds cases as cases.py describes them. The real ones are crops of W2S, FMD and Hagen et
al.'s fluorescence sets, Duke's OCT, SIMA's two-photon movies, tk_r_em's TEM and deepdespeckling's
SAR, and their peer is the Gaussian blur that is best against the reference.
"""

import sys
import warnings
from pathlib import Path

from cases import cases_in, error_of, gain_over, layout_of, report

import suretune as st

if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuretuneWarning)
    for folder in sys.argv[1:]:
        gains = {}
        covered = 0
        for case in cases_in(folder):
            result = st.denoise(case["y"], **layout_of(case))
            error = error_of(case, result.estimate)
            gains[str(case["name"])] = gain_over(case["peer"], error)
            low, high = result.rmse_interval
            covered += low <= error <= high
        report(Path(folder).name, gains)
        print(f"  rmse_interval holds the true error in {covered}")
