"""Noise that is unknown, not white, cut off or missing."""

import io

import numpy as np
import pytest
from oracles import psnr
from PIL import Image
from scipy import ndimage
from skimage import data

import suretune as st
from suretune.noise import Gaussian, PoissonGaussian
from suretune.penalties import TV

KERNEL = np.outer([1, 2, 1], [1, 2, 1]) / 6  # of unit norm
BLUR = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]) / 256


@pytest.fixture(scope="module")
def scene():
    return data.camera()[60:316, 150:406].astype(float)


def squared_error(result, truth):
    return np.sum((result.estimate - truth) ** 2)


def test_sigma_holds_on_texture(rng):
    y = data.grass() + rng.normal(0, 8, (512, 512))
    assert st.denoise(y, penalty=TV()).sigma == pytest.approx(8, rel=0.2)


def test_each_channel_gets_its_own_sigma(rng):
    truth, sigma = data.astronaut()[:192, 150:342].astype(float), np.array([5, 10, 30])
    y = truth + sigma * rng.normal(size=truth.shape)
    result = st.denoise(y, channel_axis=-1)
    assert result.sigma == pytest.approx(sigma, rel=0.12)
    pooled = st.denoise(y, sigma=np.sqrt(np.mean(sigma**2)), channel_axis=-1)
    assert psnr(result.estimate, truth) > psnr(pooled.estimate, truth) + 2


NOISES = {
    "white": (Gaussian(15), lambda x, rng: x + rng.normal(0, 15, x.shape)),
    "counts": ("poisson", lambda x, rng: rng.poisson(x)),
    "camera": (
        PoissonGaussian(4, 6, offset=-10),
        lambda x, rng: 4 * rng.poisson((x + 10) / 4) - 10 + rng.normal(0, 6, x.shape),
    ),
    "correlated": (
        Gaussian(15, kernel=KERNEL),
        lambda x, rng: x + ndimage.convolve(rng.normal(0, 15, x.shape), KERNEL, mode="wrap"),
    ),
}


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize(
    ("name", "scale"),
    [("white", 1), ("counts", 1), ("counts", 0.02), ("camera", 1), ("correlated", 1)],
)
@pytest.mark.parametrize("penalty", [None, TV()], ids=["blend", "tv"])
@pytest.mark.long
def test_the_risk_is_unbiased(rng, photo, name, scale, penalty):
    truth, (noise, draw) = scale * photo[20:84, 30:94], NOISES[name]
    options = {"noise": noise, "penalty": penalty, "saturation": None}
    fixed = st.denoise(draw(truth, rng), **options)
    results = [st.denoise(draw(truth, rng), params=fixed, seed=i, **options) for i in range(24)]
    misses = np.array([result.risk - squared_error(result, truth) for result in results])
    assert abs(misses.mean()) < 3.5 * misses.std() / np.sqrt(len(misses))
    assert 0.5 < np.mean([result.risk_error for result in results]) / misses.std() < 2.5


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize("name", ["counts", "camera", "correlated"])
@pytest.mark.long
def test_the_risk_of_deblurring_is_unbiased(rng, photo, name):
    def blur(x):
        return ndimage.convolve(x, BLUR, mode="wrap")

    (noise, draw), mean = NOISES[name], blur(photo[20:68, 30:78])
    options = {"noise": noise, "boundary": "periodic", "risk": "prediction", "saturation": None}
    fixed = st.deblur(draw(mean, rng), BLUR, **options)
    results = [st.deblur(draw(mean, rng), BLUR, params=fixed, seed=i, **options) for i in range(12)]
    misses = np.array([r.risk - np.sum((blur(r.estimate) - mean) ** 2) for r in results])
    assert abs(misses.mean()) < 3.5 * misses.std() / np.sqrt(len(misses))


def test_gain_and_offset_are_estimated(rng, scene):
    y = 4 * rng.poisson(scene / 4) + 100
    result = st.denoise(y, noise=PoissonGaussian(sigma=0))
    assert result.noise.gain == pytest.approx(4, rel=0.08)
    assert result.noise.offset == pytest.approx(100, abs=6)
    with pytest.warns(st.SuretuneWarning, match="noise='poisson-gaussian'"):
        white = st.denoise(y, noise="gaussian")
    assert squared_error(result, scene + 100) < 0.92 * squared_error(white, scene + 100)
    with pytest.warns(st.SuretuneWarning) as caught:
        st.denoise(y, noise="poisson")
    assert "times the variance" in str(caught[0].message)


def test_a_spectrum_is_a_kernel_and_either_can_be_estimated(rng, scene):
    y = NOISES["correlated"][1](scene, rng)
    given = st.denoise(y, noise=Gaussian(15, kernel=KERNEL))
    power = np.abs(np.fft.fft2(KERNEL, y.shape)) ** 2
    np.testing.assert_allclose(
        st.denoise(y, noise=Gaussian(15, spectrum=power)).estimate, given.estimate, atol=0.05
    )
    blind = st.denoise(y, noise="correlated")
    assert blind.sigma == pytest.approx(15, rel=0.15)
    with pytest.warns(st.SuretuneWarning, match="noise='correlated'"):
        white = st.denoise(y, noise="gaussian")
    assert psnr(given.estimate, scene) - 0.4 < psnr(blind.estimate, scene)
    assert psnr(blind.estimate, scene) > psnr(white.estimate, scene) + 2


def as_jpeg(y):
    Image.fromarray(y.clip(0, 255).astype(np.uint8)).save(file := io.BytesIO(), "JPEG", quality=60)
    return np.asarray(Image.open(file))


def demosaiced(y):
    green = np.indices(y.shape).sum(0) % 2
    return ndimage.convolve(y * green, np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4)


@pytest.mark.parametrize("spoil", [as_jpeg, demosaiced, lambda y: ndimage.zoom(y, 1.5, order=1)])
def test_processed_noise_is_noticed(rng, scene, spoil):
    with pytest.warns(st.SuretuneWarning) as caught:
        st.denoise(spoil(scene + rng.normal(0, 10, scene.shape)), penalty=TV())
    assert "noise='correlated'" in str(caught[0].message)


def test_impulses_are_noticed_and_removed(rng, scene):
    y, hit = scene + rng.normal(0, 5, scene.shape), rng.random(scene.shape) < 0.02
    y[hit] = rng.choice([-20, 280], hit.sum())
    with pytest.warns(st.SuretuneWarning, match="noise='impulsive'"):
        plain = st.denoise(y, noise="gaussian")
    assert psnr(st.denoise(y, noise="impulsive").estimate, scene) > psnr(plain.estimate, scene) + 8


@pytest.mark.parametrize("name", ["camera", "moon", "grass", "page", "text", "clock", "brick"])
@pytest.mark.parametrize("sigma", [5, 20, 50])
def test_white_noise_raises_no_warning(rng, name, sigma):
    truth = getattr(data, name)()
    assert not st.denoise(truth + rng.normal(0, sigma, truth.shape), penalty=TV()).warnings


def test_saturated_pixels_are_censored(rng, scene):
    y = scene + rng.normal(0, 25, scene.shape)
    cut, whole = st.denoise(y.clip(0, 230)), st.denoise(y)
    assert cut.saturated == np.sum((y <= 0) | (y >= 230))
    assert cut.sigma == pytest.approx(25, rel=0.08)
    assert psnr(cut.estimate, scene) > psnr(whole.estimate, scene) - 0.3
    with pytest.warns(st.SuretuneWarning, match="risk is negative"):
        naive = st.denoise(y.clip(0, 230), sigma=25, saturation=None)
    assert psnr(cut.estimate, scene) > psnr(naive.estimate, scene) + 0.4


@pytest.mark.filterwarnings("ignore:the estimated risk is negative")  # TV() censors nothing
@pytest.mark.parametrize("penalty", [None, TV()])
def test_a_saturated_sky_does_not_lower_sigma_under_a_blur(rng, scene, penalty):
    y = ndimage.convolve(scene, BLUR) + rng.normal(0, 3, scene.shape)
    assert st.deblur(y.clip(None, 205), BLUR, penalty=penalty).sigma == pytest.approx(3, rel=0.08)


@pytest.mark.parametrize("blurred", [False, True])
def test_nan_is_missing(rng, photo, blurred):
    truth = photo[:64, 40:104]
    y = (ndimage.convolve(truth, BLUR) if blurred else truth) + rng.normal(0, 5, truth.shape)
    restore = (
        (lambda y: st.deblur(y, BLUR, sigma=5)) if blurred else lambda y: st.denoise(y, sigma=5)
    )
    gaps = rng.random(y.shape) < 0.02
    result = restore(np.where(gaps, np.nan, y))
    assert result.observations == np.sum(~gaps)
    whole, median = restore(y).estimate, ndimage.median_filter(np.where(gaps, y.mean(), y), 3)
    assert psnr(result.estimate[~gaps], truth[~gaps]) > psnr(whole[~gaps], truth[~gaps]) - 0.3
    assert psnr(result.estimate[gaps], truth[gaps]) > psnr(median[gaps], truth[gaps])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise": "pink"}, "noise must be one of"),
        ({"noise": "poisson"}, "poisson-gaussian"),
        ({"noise": "poisson-gaussian", "sigma": 1}, "its own level"),
        ({"noise": "correlated"}, "too few"),
        ({"noise": PoissonGaussian(-1, 1)}, "gain"),
        ({"noise": Gaussian(1, kernel=[1, 2])}, "kernel"),
        ({"noise": Gaussian(1, spectrum=np.ones((3, 3)))}, "spectrum"),
        ({"saturation": (3, 1)}, "saturation"),
        ({"spacing": (1, 0)}, "spacing"),
        ({"spacing": (1, 2), "penalty": TV()}, r"TV\(spacing"),
        ({"params": 3}, "params"),
        ({"params": {"params": {"TV": 1}, "blend": {"TV": 0.5}}}, "sum to 1"),
    ],
)
def test_bad_options(rng, options, words):
    with pytest.raises(st.InputError, match=words):
        st.denoise(rng.normal(size=(12, 12)), **options)


def test_a_stray_nan_does_not_hide_the_noise_under_bright_stars(rng):
    sky = rng.normal(5, 0.2, (96, 96))
    sky[20:23, 30:33], sky[70, 70] = 4000, np.nan
    result = st.denoise(sky)
    assert result.sigma == pytest.approx(0.2, rel=0.05)
    assert np.std(result.estimate[40:]) < 0.05


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_planes_of_zeros_are_no_limit(rng, axis):
    head = np.zeros((24, 56, 56))
    head[:, 14:42, 14:42] = rng.normal(600, 60, (24, 28, 28))
    magnitude = np.hypot(*rng.normal([head, 0 * head], 6)).round() + 1
    padded = np.insert(magnitude, 0, 0, axis)
    found = st.denoise(padded, noise="gaussian")
    assert found.saturated == 0
    assert found.sigma == pytest.approx(st.denoise(magnitude, noise="gaussian").sigma, rel=0.15)
