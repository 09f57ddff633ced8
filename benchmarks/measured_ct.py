"""Tuned TV on measured sinograms, against TV at the λ that is best against the reference.

    python benchmarks/measured_ct.py FOLDER

The folder holds cases as cases.py describes them, each with the `angles` of its views and the
detector's `centre`. The measured ones come with TomoPy and Sarepy.
"""

import sys
import warnings

import numpy as np
from cases import cases_in, error_of, gain_over, report
from scipy import sparse

import suretune as st


def area_before(distance, angle):
    """Of a unit square, the part that lies before a ray at this distance from its centre."""
    wide = abs(np.cos(angle)) + 1e-4
    tall = abs(np.sin(angle)) + 1e-4

    def ramp(offset):
        return np.maximum(distance + offset / 2, 0) ** 2 / 2

    corners = ramp(wide + tall) - ramp(wide - tall) - ramp(tall - wide) + ramp(-wide - tall)
    return corners / (wide * tall)


def view(side, angle, centre):
    """The share of each pixel that falls on each bin of the detector."""
    down, across = np.mgrid[:side, :side].reshape(2, -1) - (side - 1) / 2
    places = centre + across * np.cos(angle) - down * np.sin(angle)
    bins = np.add.outer([-1, 0, 1], np.rint(places).astype(int))
    shares = area_before(bins + 0.5 - places, angle) - area_before(bins - 0.5 - places, angle)
    is_seen = (shares > 1e-6) & (bins >= 0) & (bins < side)
    pixels = np.nonzero(is_seen)[1]
    return sparse.csr_array((shares[is_seen], (bins[is_seen], pixels)), (side, side * side))


def gain(case):
    shape = case["ref"].shape
    projector = sparse.vstack([view(shape[0], angle, case["centre"]) for angle in case["angles"]])
    penalty = st.penalties.TV() + st.penalties.NonNegative()
    result = st.tune(case["y"].ravel(), penalty, operator=projector.tocsr(), shape=shape)
    return gain_over(case["peer"], error_of(case, result.estimate))


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuretuneWarning)
    report("CT", {str(case["name"]): gain(case) for case in cases_in(sys.argv[1])})
