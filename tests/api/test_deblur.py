import numpy as np
import pytest
from oracles import blur, psnr
from scipy import ndimage
from skimage import data, restoration

import suretune as st

PROFILE = np.exp(-0.5 * (np.arange(-5, 6) / 1.5) ** 2)
GAUSSIAN = np.outer(PROFILE, PROFILE) / PROFILE.sum() ** 2
STREAK = np.eye(4, 6, 1) * np.arange(6) / 10  # even-sized and lopsided


def cut_after_blurring(rng, psf, sigma=2, size=96):
    scene, crop = data.camera().astype(float), np.s_[100 : 100 + size, 200 : 200 + size]
    return scene[crop], ndimage.convolve(scene, psf)[crop] + rng.normal(0, sigma, (size, size))


@pytest.mark.parametrize("psf", [GAUSSIAN, STREAK])
def test_a_crop_is_restored_to_its_edges_and_beats_the_peers(rng, psf):
    truth, y = cut_after_blurring(rng, psf)
    result = st.deblur(y, psf)
    wiener = 255 * restoration.unsupervised_wiener(y / 255, psf, rng=0)[0]
    lucy = [255 * restoration.richardson_lucy(y.clip(0) / 255, psf, n) for n in (1, 3, 10, 30)]
    assert psnr(result.estimate, truth) > max(psnr(x, truth) for x in (y, wiener, *lucy)) + 2
    rim = np.pad(np.zeros((88, 88), bool), 4, constant_values=True)
    assert psnr(result.estimate[rim], truth[rim]) > psnr(y[rim], truth[rim]) + 1


@pytest.mark.parametrize("boundary", ["unknown", "periodic", "reflect"])
@pytest.mark.parametrize("extent", [(2, 2), (4, 5), (3, 6)])
def test_nothing_is_flipped_or_shifted(rng, boundary, extent):
    truth = np.zeros((32, 33))
    truth[10:15, 12:22] = truth[15:22, 12:15] = 100
    psf = np.zeros(extent)
    psf[0, 0], psf[-1, 1] = 0.7, 0.3
    y = ndimage.convolve(truth, psf) + rng.normal(0, 0.5, truth.shape)
    assert np.abs(st.deblur(y, psf, boundary=boundary, sigma=0.5).estimate - truth).max() < 3


def test_the_parameter_is_near_the_best(rng):
    truth, y = cut_after_blurring(rng, GAUSSIAN, sigma=5)
    result = st.deblur(y, GAUSSIAN, sigma=5)
    operator = st.operators.Convolution(GAUSSIAN, y.shape, boundary="unknown")
    options = {"operator": operator, "solver": st.solvers.ADMM(iterations=150)}
    rivals = [st.solve(y, st.penalties.TV(), f * result.lam, **options) for f in (0.4, 0.7, 1.4, 2)]
    best = max(psnr(rival.estimate[operator.frame], truth) for rival in rivals)
    assert psnr(result.estimate, truth) > best - 0.15


@pytest.mark.parametrize(
    ("shape", "extent"), [((211,), (7,)), ((101, 1), (5, 3)), ((13, 17, 11), (3, 3, 2))]
)
def test_signals_columns_and_volumes(rng, shape, extent):
    psf = np.ones(extent) / np.prod(extent)
    truth = 50.0 * (np.indices(shape)[0] // 9 % 2)
    y = blur(truth, psf, "reflect") + rng.normal(size=shape)
    estimate = st.deblur(y, psf, sigma=1).estimate
    assert np.std(estimate - truth) < np.std(y - truth) / 2


@pytest.mark.parametrize("axis", [0, -1])
def test_colour(rng, axis):
    truth = data.astronaut()[80:144, 190:260].astype(float)
    y = ndimage.convolve(truth, STREAK[..., None]) + rng.normal(0, 2, truth.shape)
    estimate = st.deblur(np.moveaxis(y, -1, axis), STREAK, channel_axis=axis).estimate
    assert psnr(np.moveaxis(estimate, axis, -1), truth) > psnr(y, truth) + 4


@pytest.mark.parametrize("boundary", ["unknown", "periodic", "reflect"])
def test_a_psf_larger_than_the_image_works(rng, boundary):
    truth, y = cut_after_blurring(rng, GAUSSIAN, size=9)
    if boundary != "unknown":
        y = blur(truth, GAUSSIAN, boundary) + rng.normal(0, 2, y.shape)
    small = st.deblur(y, GAUSSIAN, boundary=boundary, sigma=2).estimate
    assert small.shape == y.shape
    assert np.std(blur(small, GAUSSIAN, boundary.replace("unknown", "reflect")) - y) < np.std(y)


@pytest.mark.parametrize("level", [0, 7.5])
def test_a_constant_image_stays_constant(level):
    with pytest.warns(st.SuretuneWarning, match="noise"):
        result = st.deblur(np.full((20, 21), level), GAUSSIAN)
    np.testing.assert_allclose(result.estimate, level, atol=1e-9)


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize("sigma", [None, 1e-4])
@pytest.mark.long
def test_a_blur_without_noise_is_undone(rng, sigma):
    truth, y = cut_after_blurring(rng, GAUSSIAN, sigma=0, size=48)
    result = st.deblur(y, GAUSSIAN, sigma=sigma)
    assert psnr(result.estimate, truth) > psnr(y, truth) + 5
    assert result.iterations < 4000


def test_sigma_is_read_where_the_blur_left_no_texture(rng):
    psf = np.outer([1, 2, 1], [1, 2, 1]) / 16
    y = ndimage.convolve(data.grass()[:200, :200].astype(float), psf) + rng.normal(size=(200, 200))
    assert st.deblur(y[36:164, 36:164], psf).sigma == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("gain", [1e-9, 255])
def test_a_psf_is_used_as_given_with_a_warning(rng, gain):
    _, y = cut_after_blurring(rng, GAUSSIAN, size=48)
    with pytest.warns(st.SuretuneWarning, match="psf sums to"):
        scaled = st.deblur(y, gain * GAUSSIAN)
    assert np.std(gain * scaled.estimate - st.deblur(y, GAUSSIAN).estimate) < 1.5


def test_warm_starts_do_not_corrupt_the_risk():
    """On stars, the probe's response settles long after the estimate looks settled."""
    rows, columns = np.ogrid[-3:4, -3:4]
    disc = (rows**2 + columns**2 <= 9) / 29
    y = ndimage.convolve(data.hubble_deep_field()[:200, :200].mean(-1), disc)[20:180, 20:180]
    y += np.random.default_rng(8).normal(0, 5, y.shape)
    options = {"operator": st.operators.Convolution(disc, y.shape, boundary="unknown"), "sigma": 5}
    options |= {"risk": "auto", "probes": 1}
    cold = st.solvers.ADMM(iterations=200)
    for trial in st.tune(y, st.penalties.TV(), start=0.1, **options).history:
        settled = st.assess(y, st.penalties.TV(), trial.lam, solver=cold, **options)
        assert abs(trial.risk - settled.risk) < settled.risk_error / 2


def test_a_periodic_boundary_on_a_photograph_is_queried(rng):
    truth, y = cut_after_blurring(rng, STREAK, sigma=5, size=32)
    y += 5 * np.arange(32)
    with pytest.warns(st.SuretuneWarning, match="opposite edges"):
        st.deblur(y, STREAK, boundary="periodic")
    wrapped = blur(truth + 5 * np.arange(32), STREAK, "periodic") + rng.normal(0, 5, y.shape)
    assert not st.deblur(wrapped, STREAK, boundary="periodic", sigma=5).warnings
