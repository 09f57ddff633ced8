"""Which method a request gets."""

import numpy as np
import pytest
from scipy import ndimage

import suretune as st
from suretune import pipeline
from suretune.penalties import L1, TV, Nuclear, PlugAndPlay, Ridge, Trend
from suretune.plan import plan
from suretune.problem import Request, tasks

RANDOM = np.random.default_rng(0)
IMAGE = RANDOM.normal(np.kron([[50, 90], [90, 50]], np.ones((24, 24))), 3)
SPOTS = RANDOM.poisson(9 + ndimage.gaussian_filter(9e3 * (RANDOM.random((64, 64)) < 0.003), 1.5))
DESIGN = RANDOM.normal(size=(48, 9))
PSF = st.psf.Gaussian(1.2)
BLURRED = {"psf": PSF, "nonnegative": "auto"}


@pytest.mark.parametrize(
    ("task", "y", "arguments", "method"),
    [
        (tasks.DENOISE, IMAGE, {}, "Blend"),
        (tasks.DENOISE, IMAGE, {"penalty": TV()}, "Splitting"),
        (tasks.DENOISE, IMAGE, {"penalty": TV(grid=(2, 2))}, "ManyParameters"),
        (tasks.DENOISE, IMAGE, {"tile": 24}, "Sampled"),
        (tasks.DENOISE, 0 * IMAGE, {}, "Unchanged"),
        (tasks.DEBLUR, IMAGE, BLURRED, "Blend"),
        (tasks.DEBLUR, SPOTS, BLURRED, "SelectByRisk"),
        (tasks.DEBLUR, np.stack([SPOTS] * 6), BLURRED, "NonNegativeBlend"),
        (tasks.COMPLETE, IMAGE, {"penalty": Nuclear(), "scale": True}, "HeldOutCompletion"),
        (tasks.SOLVE, IMAGE[0], {"penalty": TV(), "lam": 1}, "Exact"),
        (tasks.TUNE, IMAGE, {"penalty": PlugAndPlay()}, "BlackBox"),
        (tasks.TUNE, IMAGE[0], {"penalty": Trend(1)}, "ExactRisk"),
        (tasks.TUNE, IMAGE[0], {"penalty": L1(), "operator": DESIGN}, "DenseLasso"),
        (tasks.TUNE, IMAGE[0], {"penalty": Ridge(), "operator": DESIGN}, "Tikhonov"),
        (tasks.TREND_FILTER, IMAGE[0], {}, "Series"),
        (tasks.TREND_FILTER, SPOTS[0], {"noise": "poisson"}, "LinkTrend"),
    ],
)
def test_a_request_takes_its_route(task, y, arguments, method):
    request = Request(task=task, **arguments)
    if task.defaults is not None:
        request = task.defaults(y, request)
    assert type(plan(pipeline.identified(y, request), request).method).__name__ == method


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize(("scene", "winner"), [("spots", "sparse"), ("block", "threshold")])
def test_tiles_and_memory_choose_the_same_fit(rng, scene, winner):
    truth = np.zeros((96, 96))
    if scene == "spots":
        truth[8::20, 8::20] = 2000
    else:
        truth[30:56, 30:56] = 60
    y = rng.normal(ndimage.gaussian_filter(truth, 1.2) + 20, 3)
    for tile in (None, 48):
        assert winner in st.deblur(y, PSF, sigma=3, tile=tile, fit_psf=False).blend
