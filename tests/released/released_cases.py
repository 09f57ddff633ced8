"""One call for each route through each verb, as programs written for the releases make them."""

import warnings

import dask.array
import numpy as np
import pandas
import pywt.data
from scipy import ndimage

import suretune as st
from suretune.estimators import GeneralizedLasso, TrendFilter
from suretune.noise import Gaussian, PoissonGaussian
from suretune.penalties import L1, TV, Fused, Hessian, NonNegative, PlugAndPlay, Ridge, Trend

random = np.random.RandomState(0)  # the legacy generator's stream never changes
SCENE = pywt.data.camera()[90:186, 180:276].astype(float)
KERNEL = np.outer([1, 2, 1], [1, 2, 1]) / 6
PSF = np.outer([1, 2, 1], [1, 2, 1]) / 16
WHITE = SCENE + random.normal(0, 15, SCENE.shape)
SMALL = WHITE[20:52, 30:62]
PHOTONS = 4.0 * random.poisson(SCENE / 4) + 100
CORRELATED = SCENE + ndimage.convolve(random.normal(0, 15, SCENE.shape), KERNEL)
SPECKLED = np.where(random.rand(*SCENE.shape) < 0.02, 400, WHITE)
COLOUR = SCENE[..., None] * [1, 0.8, 0.5] + random.normal(0, [5, 10, 25], (*SCENE.shape, 3))
BLURRED = ndimage.convolve(SCENE, PSF) + random.normal(0, 3, SCENE.shape)
HOLES = random.rand(*SMALL.shape) < 0.3
X = np.sort(random.uniform(0, 10, 200))
SERIES = np.abs(X - 4) + random.normal(0, 0.3, 200)
COUNTS = random.poisson(np.repeat([2, 9, 4, 6], 50))
RETURNS = random.normal(0, np.repeat([1, 3], 100))
LATTICE = random.normal(0, np.repeat([1, 3], 10), (6, 20))
DESIGN = random.normal(size=(60, 20))
TARGET = DESIGN[:, :4] @ [3, -2, 2, 1] + random.normal(size=60)
LOW_RANK = random.normal(size=(40, 2)) @ random.normal(size=(2, 30))
RATINGS = np.where(random.rand(40, 30) < 0.6, random.normal(LOW_RANK, 0.3), np.nan)
COVARIANCE = 0.09 * 0.3 ** np.abs(np.subtract.outer(np.arange(200), np.arange(200)))
EXACT = {"operator": DESIGN, "method": "exact"}

BLUR = st.psf.Gaussian(1.5).array()
SPOTS = random.poisson(20 + ndimage.gaussian_filter(9e3 * (random.rand(96, 96) < 0.004), 1.6))
BEADS = random.poisson(9 + ndimage.gaussian_filter(4e4 * (random.rand(12, 24, 24) < 0.001), 1.3))
SOFT = ndimage.gaussian_filter(SCENE, 1.5) + random.normal(0, 1.5, SCENE.shape)
MAGNITUDE = np.hypot(*random.normal([np.pad(SCENE, 24), np.zeros((144, 144))], 10))
FRAMES = SCENE[:32, :32] + random.normal(0, 15, (6, 32, 32))
DAYS = np.arange(200)
SEASONAL = DAYS / 50 + np.resize([3.0, -1, 1, -3], 200) + random.normal(0, 0.3, 200)
WANDERING = np.abs(X - 4) + ndimage.convolve(random.normal(0, 0.1, 200), 0.7 ** np.arange(9))
SPIKED = np.where(random.rand(200) < 0.03, 9, SERIES)
CASE_COUNTS = random.negative_binomial(9, 9 / (9 + np.exp(2 + DAYS / 60)))
MIXED = RATINGS[:, :8] * 10.0 ** np.arange(8) + 50
STARS = np.round(RATINGS + 3).clip(1, 5)
WAVE = SERIES + 1j * SERIES[::-1]


def tiled(verb, y, *arguments, **options):
    return verb(dask.array.from_array(y), *arguments, tile=48, **options)


def smooth(y, width):
    return ndimage.gaussian_filter(y, width)


def shrunk(y, sigma):
    return ndimage.gaussian_filter(y, sigma / 15)


FIRST_CASES = {
    "denoise": lambda: st.denoise(WHITE),
    "denoise sigma": lambda: st.denoise(WHITE.astype(np.float32), sigma=15),
    "denoise tv": lambda: st.denoise(WHITE, penalty=TV()),
    "denoise params": lambda: st.denoise(WHITE, params=st.denoise(WHITE[::-1])),
    "denoise colour": lambda: st.denoise(COLOUR, channel_axis=-1),
    "denoise sigmas": lambda: st.denoise(COLOUR[:40, :40], sigma=[5, 10, 25], channel_axis=-1),
    "denoise saturated": lambda: st.denoise(WHITE.clip(10, 210)),
    "denoise as white": lambda: st.denoise(PHOTONS, noise="gaussian"),
    "denoise poisson": lambda: st.denoise((PHOTONS - 100) / 4, noise="poisson"),
    "denoise camera": lambda: st.denoise(PHOTONS, noise="poisson-gaussian"),
    "denoise gain": lambda: st.denoise(PHOTONS, noise=PoissonGaussian(4)),
    "denoise correlated": lambda: st.denoise(CORRELATED, noise="correlated"),
    "denoise kernel": lambda: st.denoise(CORRELATED, noise=Gaussian(kernel=KERNEL)),
    "denoise impulsive": lambda: st.denoise(SPECKLED[:48, :48], noise="impulsive"),
    "denoise signal": lambda: st.denoise(SERIES),
    "denoise constant": lambda: st.denoise(np.ones((20, 20))),
    "denoise map": lambda: st.denoise(SMALL, sigma=15, penalty=TV(grid=(2, 2))),
    "deblur": lambda: st.deblur(BLURRED, PSF),
    "deblur tv": lambda: st.deblur(BLURRED[:48, :48], PSF, penalty=TV(), boundary="reflect"),
    "inpaint": lambda: st.inpaint(SMALL, HOLES, sigma=15),
    "inpaint clean": lambda: st.inpaint(np.add.outer(X[:32], X[:32]), HOLES),
    "tiles": lambda: tiled(st.denoise, WHITE),
    "tiles colour": lambda: tiled(st.denoise, COLOUR, channel_axis=-1),
    "tiles camera": lambda: tiled(st.denoise, PHOTONS, noise="poisson-gaussian"),
    "tiles correlated": lambda: tiled(st.denoise, CORRELATED, noise="correlated", penalty=TV()),
    "tiles deblur": lambda: tiled(st.deblur, BLURRED, PSF),
    "complete": lambda: st.complete(RATINGS),
    "complete sigma": lambda: st.complete(RATINGS, sigma=0.3),
    "solve": lambda: st.solve(SMALL, TV() + NonNegative(), 10),
    "solve exact": lambda: st.solve(TARGET, L1(), 5, operator=DESIGN),
    "solve covariance": lambda: st.solve(SERIES, TV(), 1, noise=Gaussian(covariance=COVARIANCE)),
    "solve poisson": lambda: st.solve(COUNTS, Trend(0), 5, noise="poisson"),
    "assess": lambda: st.assess(SMALL, TV(), 10),
    "assess mc": lambda: st.assess(SMALL, Hessian(), 5, sigma=15, method="mc"),
    "assess gcv": lambda: st.assess(TARGET, Ridge(), 5, operator=DESIGN),
    "assess exact": lambda: st.assess(TARGET, L1(), 5, sigma=1, risk="estimation", **EXACT),
    "assess aic": lambda: st.assess(COUNTS, Trend(1), 9, noise="poisson", method="aic"),
    "tune": lambda: st.tune(SMALL, TV() + Hessian(), sigma=15),
    "tune start": lambda: st.tune(WHITE, TV(), start=100),
    "tune paper": lambda: st.tune(SMALL, TV(), sigma=15, search="paper"),
    "tune no gradient": lambda: st.tune(TARGET, Ridge(), sigma=1, **EXACT),
    "tune lasso": lambda: st.tune(TARGET, L1(), operator=DESIGN),
    "tune path": lambda: st.tune(TARGET, Fused(), sigma=1, **EXACT),
    "tune two exact": lambda: st.tune(TARGET, Fused() + L1(), sigma=1, **EXACT),
    "tune trend": lambda: st.tune(SERIES, Trend(1)),
    "tune poisson": lambda: st.tune(COUNTS.reshape(10, 20), TV(), noise="poisson"),
    "tune_function": lambda: st.tune_function(smooth, WHITE, {"width": 2}),
    "solution_path": lambda: st.solution_path(TARGET, L1(), operator=DESIGN).at(5),
    "trend_filter": lambda: st.trend_filter(SERIES, X.round(1)),
    "trend_filter sigmas": lambda: st.trend_filter(SERIES, order=2, sigma=0.2 + X / 50, lam=90),
    "trend_filter poisson": lambda: st.trend_filter(COUNTS, order=0, noise="poisson"),
    "smooth_variance": lambda: st.smooth_variance(RETURNS),
    "smooth_variance lattice": lambda: st.smooth_variance(LATTICE, time_axis=1, lam=[1, 3]),
    "GeneralizedLasso": lambda: GeneralizedLasso().fit(DESIGN, TARGET).result_,
    "logistic": lambda: GeneralizedLasso(noise="bernoulli").fit(DESIGN[:, :6], TARGET > 0).result_,
    "TrendFilter": lambda: TrendFilter().fit(DESIGN[:, :2], TARGET).trends_[1],
    "additive": lambda: TrendFilter(noise="poisson").fit(DESIGN[:, :2], COUNTS[:60]).trends_[0],
}

# What 08622a6 added, and its default blends.
SECOND_CASES = {
    "denoise": lambda: st.denoise(WHITE),
    "denoise photons": lambda: st.denoise(PHOTONS),
    "denoise correlated": lambda: st.denoise(CORRELATED),
    "denoise impulsive": lambda: st.denoise(SPECKLED),
    "denoise rician": lambda: st.denoise(MAGNITUDE),
    "denoise camera": lambda: st.denoise(COLOUR, noise="camera", channel_axis=-1),
    "denoise frames": lambda: st.denoise(FRAMES, axes="TYX"),
    "denoise sigma map": lambda: st.denoise(SMALL, sigma=np.linspace(10, 20, 32)),
    "deblur": lambda: st.deblur(SOFT, BLUR),
    "deblur fitted": lambda: st.deblur(SOFT, "gaussian"),
    "deblur too wide": lambda: st.deblur(SOFT, st.psf.Gaussian(2.2)),
    "deblur spots": lambda: st.deblur(SPOTS, BLUR),
    "deblur stack": lambda: st.deblur(BEADS, st.psf.Gaussian(1.3)),
    "deblur frames": lambda: st.deblur(FRAMES[:2], PSF, sigma=15),
    "deblur by channel": lambda: st.deblur(FRAMES[:2], [PSF, np.eye(3) / 3], channel_axis=0),
    "tiles": lambda: tiled(st.denoise, PHOTONS),
    "tiles spots": lambda: tiled(st.deblur, SPOTS, BLUR),
    "complete mixed": lambda: st.complete(pandas.DataFrame(MIXED)),
    "complete ratings": lambda: st.complete(STARS),
    "tune complex": lambda: st.tune(WAVE, TV(), sigma=0.3),
    "tune counts": lambda: st.tune(COUNTS, TV(), noise=st.noise.Poisson(link="identity")),
    "tune tikhonov": lambda: st.tune(TARGET, Ridge() + NonNegative(), operator=DESIGN),
    "plug-and-play": lambda: st.deblur(SOFT[:32, :32], PSF, sigma=1.5, penalty=PlugAndPlay()),
    "plug-and-play own": lambda: st.tune(SMALL, PlugAndPlay(shrunk), sigma=15),
    "trend season": lambda: st.trend_filter(SEASONAL),
    "trend period": lambda: st.trend_filter(SEASONAL, period=4, noise="gaussian"),
    "trend autocorrelated": lambda: st.trend_filter(WANDERING),
    "trend outliers": lambda: st.trend_filter(SPIKED, X),
    "trend counts": lambda: st.trend_filter(CASE_COUNTS),
    "trend order": lambda: st.trend_filter(SERIES, X, order="auto"),
}

CASES = {"4ca6224": FIRST_CASES, "08622a6": SECOND_CASES}

# Commands whose runs 08622a6 left unfinished, with their inputs.
UNFINISHED = {
    "denoise": ("denoise in.zarr -o out.zarr --tile 48", PHOTONS),
    "deblur": ("deblur in.zarr -o out.zarr --tile 48 --psf gaussian", SOFT),
    "spots": ("deblur in.zarr -o out.zarr --tile 48 --psf gaussian:1.5", SPOTS),
}


def outline(release, name):
    """The figures of a case's result, and about fifty values of its estimate."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.SuretuneWarning)
        result = CASES[release][name]()
    estimate = np.asarray(result.estimate)
    values = estimate.real.ravel()[:: estimate.size // 50 | 1]
    return {
        "values": [float(f"{v:.6g}") for v in values],
        "form": [list(estimate.shape), estimate.dtype.name, list(result.params)],
        "counts": [result.criterion, result.observations, result.saturated, result.converged],
        "lam": result.lam.tolist(),
        "sigma": None if result.sigma is None else float(np.mean(result.sigma)),
        "risk": result.risk,
        "risk_error": result.risk_error,
    }
