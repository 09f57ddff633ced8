"""Deconvolution above a floor, and PSFs that are wrong, unknown or modelled."""

import json

import cvxpy as cp
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as draw
from scipy import ndimage, signal, special
from skimage import data

import suretune as st
from suretune.psf.shape import moments, stretched
from suretune.solvers.positive import Descent, Scene
from suretune.util.arrays import rms

PSF = np.pad(st.psf.Gaussian(1.5).array(), 5)


@pytest.fixture(scope="module")
def blurred(photo):
    noise = np.random.default_rng(0).normal(0, 1.5, (96, 96))
    return photo[16:112, 16:112], ndimage.convolve(photo, PSF)[16:112, 16:112] + noise


def spots(rng, shape, count):
    scene = np.zeros(shape)
    scene[*(rng.integers(4, n - 4, count) for n in shape)] = rng.uniform(4000, 12000, count)
    return ndimage.gaussian_filter(scene, 0.7)


@given(draw.lists(draw.tuples(draw.integers(1, 9), draw.integers(1, 7)), min_size=1, max_size=3))
def test_the_scene_has_its_adjoint(sides):
    (shape, extent), rng = zip(*sides, strict=True), np.random.default_rng(0)
    scene = Scene(shape, rng.random(extent), 0, 1)
    x, y = rng.random(scene.grid, np.float32), rng.random(shape, np.float32)
    assert np.sum(scene.blurred(x) * y) == pytest.approx(np.sum(x * scene.gathered(y)), rel=1e-4)


@pytest.mark.parametrize(("order", "gain"), [(1, 0), (2, 0), (1, 1), (2, 1)])
def test_the_descent_reaches_cvxpys_minimiser(order, gain, rng):
    psf = np.outer([1, 2, 1], [1, 3, 2]) / 24
    scene = Scene((12, 12), psf, gain, 1.0)
    y = rng.poisson(1 + 30 * scene.blurred(rng.random(scene.grid) ** 6)).astype(np.float32) - 1
    units = np.eye(np.prod(scene.grid)).reshape(-1, *scene.grid)
    blur = np.array([scene.blurred(unit).ravel() for unit in units]).T
    x = cp.Variable(len(units), nonneg=True)
    steps = [
        np.roll(units, -1, a) - units + (order - 1) * (np.roll(units, 1, a) - units) for a in (1, 2)
    ]
    rows = cp.vstack([*(step.reshape(len(units), -1).T @ x for step in steps), np.ones(len(units))])
    data = (
        blur @ x - cp.multiply(y.ravel() + 1, cp.log(blur @ x + 1))
        if gain
        else (blur @ x - y.ravel()) ** 2 / 2
    )
    cp.Problem(cp.Minimize(cp.sum(data) + 0.1 * cp.sum(cp.norm(rows, axis=0)))).solve()
    (run := Descent(scene, y)).advance(order, 0.1, 1.0, 1500)
    np.testing.assert_allclose(
        run.x[scene.frame], x.value.reshape(scene.grid)[scene.frame], atol=0.02
    )


@pytest.mark.parametrize("shape", [(96, 96), (20, 32, 32)])
def test_spots_stay_above_their_background_and_keep_their_light(shape, rng):
    truth, psf = spots(rng, shape, 12) + 20, st.psf.Gaussian(1.3).array(len(shape))
    y = rng.poisson(ndimage.gaussian_filter(truth, 1.3)).astype(np.float32)
    result = st.deblur(y, psf)
    assert result.estimate.min() >= result.floor[0] - 1e-3 > 17
    assert rms(result.estimate - truth) < 0.45 * rms(y - truth)
    assert (result.estimate - 20).sum() == pytest.approx((truth - 20).sum(), rel=0.06)
    again = st.deblur(y, psf, params=result)
    assert rms(again.estimate - result.estimate) < 0.01 * rms(result.estimate)
    tiled = st.deblur(y, psf, tile=48)
    assert tiled.estimate.min() > 17
    assert rms(tiled.estimate - truth) < 0.55 * rms(y - truth)


def test_a_large_stack_is_tuned_on_a_part(monkeypatch, rng):
    monkeypatch.setattr("suretune.methods.nonnegative.TUNED_ON", 20**3)
    truth = spots(rng, (20, 40, 40), 25) + 5
    y = rng.poisson(ndimage.gaussian_filter(truth, 1.3)).astype(np.float32)
    assert rms(st.deblur(y, st.psf.Gaussian(1.3)).estimate - truth) < 0.45 * rms(y - truth)


@pytest.mark.long
def test_error_in_the_model_is_named_and_widens_the_interval(rng):
    truth = 10 * spots(rng, (64, 64), 8) + 100
    y = rng.normal(ndimage.gaussian_filter(truth, 1.0), 3)
    exact = st.deblur(y, st.psf.Gaussian(1.0))
    with pytest.warns(st.SuretuneWarning, match="PSF is probably not exact"):
        wrong = st.deblur(y, st.psf.Gaussian(1.4), fit_psf=False)
    assert wrong.rmse_interval[1] > 3 * exact.rmse_interval[1]
    assert wrong.estimate.min() > 95
    with pytest.warns(st.SuretuneWarning) as said:
        ruinous = st.deblur(y, st.psf.Gaussian(1.7), fit_psf=False)
    assert "only denoised" in str(said[0].message)
    assert rms(ruinous.estimate - truth) < 1.01 * rms(y - truth)


@pytest.mark.long
def test_a_photograph_stays_above_zero_only_if_it_should(rng, photo):
    y = rng.normal(ndimage.convolve(np.maximum(photo - 15, 0)[:64, :64], PSF), 3).clip(0)
    options = {"sigma": 3, "saturation": None}
    assert st.deblur(y, PSF, **options).estimate.min() >= 0
    assert st.deblur(y, PSF, nonnegative=False, **options).estimate.min() < -1
    assert (
        st.deblur(y, PSF, sigma=3, penalty=st.penalties.TV(), nonnegative=True).estimate.min() >= 0
    )


@pytest.mark.parametrize(
    ("psf", "note"),
    [
        (np.fft.ifftshift(PSF), "FFT order"),
        (np.random.default_rng(0).normal(100 + 30_000 * PSF, 3), "background of"),
        (st.psf.Gaussian(1.9).array(), "did not fit"),
    ],
)
def test_what_is_certain_is_mended(psf, note, blurred):
    truth, y = blurred
    with pytest.warns(st.SuretuneWarning, match=note):
        result = st.deblur(y, psf)
    assert rms(result.estimate - truth) < 0.75 * rms(y - truth)
    assert moments(result.psf)[1] == pytest.approx(1.5, rel=0.12)


@pytest.mark.long
def test_an_exact_psf_is_kept_and_an_off_centre_one_is_named(blurred):
    truth, y = blurred
    np.testing.assert_array_equal(st.deblur(y, PSF).psf, PSF)
    with pytest.warns(st.SuretuneWarning, match="3 px off its centre, so"):
        st.deblur(y, shifted := np.roll(PSF, 3, 1))
    with pytest.warns(st.SuretuneWarning, match="was centred"):
        assert rms(st.deblur(y, shifted, fit_psf=True).estimate - truth) < 0.75 * rms(y - truth)
    np.testing.assert_array_equal(st.deblur(y, shifted, penalty=st.penalties.TV()).psf, shifted)


def test_what_cannot_be_a_psf_is_refused(blurred):
    truth, y = blurred
    for psf, cause in (
        (np.ones((31, 31)), "flat"),
        (truth, "flat"),
        (y, "itself"),
        (-PSF, "negative"),
        ("airy", "gaussian"),
    ):
        with pytest.raises(st.InputError, match=cause):
            st.deblur(y, psf)


@pytest.mark.parametrize("model", [st.psf.Gaussian(2), st.psf.Disc(3.5), st.psf.Motion(11, 30)])
def test_a_model_is_fitted_from_the_image(model, photo, rng):
    y = rng.normal(signal.fftconvolve(photo, psf := model.array(), "valid"), 1)
    found = st.deblur(y, type(model)(), penalty=st.penalties.TV()).psf
    assert moments(found)[1] == pytest.approx(moments(psf)[1], rel=0.13)


def test_the_models_have_their_textbook_shapes():
    impulse = np.pad(np.ones((1, 1)), [(4, 4), (8, 8)])
    np.testing.assert_allclose(
        st.psf.Gaussian((1, 2)).array(), ndimage.gaussian_filter(impulse, (1, 2), mode="constant")
    )
    assert 1 / st.psf.Disc(6).array().max() == pytest.approx(36 * np.pi, rel=0.01)
    moffat = st.psf.Moffat(6, beta=2.5).array()
    assert moffat[24, 27] == pytest.approx(moffat.max() / 2)
    assert moments(stretched(PSF, (2, 0.7)))[1] == pytest.approx([3, 1.05], rel=0.03)

    psf = st.psf.Microscope(na=0.3, wavelength=0.5, voxel=(1.0, 0.1, 0.1)).array()
    middle, centre = np.array(psf.shape[:2]) // 2
    v = 2 * np.pi / 0.5 * 0.3 * 0.1 * np.arange(1, 20)
    airy = (2 * special.j1(v) / v) ** 2
    np.testing.assert_allclose(
        psf[middle, centre, centre + 1 : centre + 20] / psf.max(), airy, atol=0.01
    )
    defocus = np.sinc(np.arange(12) * (1 - np.sqrt(1 - 0.09)) / 0.5) ** 2
    np.testing.assert_allclose(
        psf[middle : middle + 12, centre, centre] / psf.max(), defocus, atol=0.01
    )


def test_beads_are_averaged(rng):
    rows, columns = np.indices((160, 160))
    places = rng.uniform(-3, 3, (16, 2)) + 20 + 40 * np.indices((4, 4)).reshape(2, -1).T
    field = sum(np.exp(-((rows - i) ** 2 + (columns - j) ** 2) / 4.5) for i, j in places)
    found = st.psf.from_beads(rng.normal(100 + 1000 * field, 5), size=len(PSF))
    assert np.abs(found - PSF).max() < 0.04 * PSF.max()
    with pytest.raises(st.InputError, match="no bead"):
        st.psf.from_beads(rng.normal(size=(50, 50)))


@pytest.mark.long
def test_frames_and_channels_are_never_blurred_together(photo, rng):
    truth, widths = np.array([photo[:48, :48], photo[60:108, 40:88]]), (1.0, 1.6)
    y = rng.normal(ndimage.gaussian_filter(truth, (0, 1.5, 1.5)), 1)
    assert rms(st.deblur(y, PSF).estimate - truth) < 0.8 * rms(y - truth)

    psfs = np.array([ndimage.gaussian_filter(np.pad(np.ones((1, 1)), 7), w) for w in widths])
    y = rng.normal([ndimage.gaussian_filter(x, w) for x, w in zip(truth, widths, strict=True)], 1)
    result = st.deblur(y, psfs, channel_axis=0)
    np.testing.assert_array_equal(result.estimate[1], st.deblur(y[1], psfs[1]).estimate)
    again = st.deblur(y, psfs, channel_axis=0, params=result)
    assert rms(again.estimate - result.estimate) < 0.2 * result.rmse
    assert "PSF" in result._repr_html_()


@pytest.mark.long
def test_the_command_resamples_fits_and_reads_optics(run, blurred):
    truth, y = blurred
    for name, values, per_micron in ("y.tif", y, 10), ("fine.tif", st.psf.Gaussian(3).array(), 20):
        options = {"imagej": True, "resolution": (per_micron,) * 2, "metadata": {"unit": "um"}}
        tifffile.imwrite(name, values.astype(np.float32), **options)
    for psf, note in ("fine.tif", "resampled"), ("gaussian", ""):
        status, _, error = run(f"deblur y.tif -o out.tif -q --psf {psf}")
        assert (status, note in error) == (0, True)
        assert rms(tifffile.imread("out.tif") - truth) < 0.75 * rms(y - truth)
    assert "wavelength" in run("deblur y.tif -o out.tif --psf widefield")[2]
    assert "wrong numbers" in run("deblur y.tif -o out.tif --psf disc:1,2")[2]

    stated = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "Channel": {"EmissionWavelength": 520}}
    tifffile.imwrite("y.ome.tif", y.astype(np.float32), metadata=stated)
    model = st.psf.Microscope.from_ome("y.ome.tif")
    assert (model.wavelength, model.voxel, model.na) == (pytest.approx(0.52), (0.1, 0.1), None)
    assert json.loads(run("deblur y.ome.tif -o out.tif --psf widefield --json")[1])["floor"] == [0]


def test_a_soft_scene_does_not_pass_for_a_ruinous_blur(rng):
    y = rng.normal(ndimage.gaussian_filter(data.cell()[24:216, 64:256].astype(float), 1.5), 2)
    with pytest.warns(st.SuretuneWarning, match="soft in itself"):
        assert np.ptp(st.deblur(y, "gaussian").estimate) < 3 * np.ptp(y)


def test_an_exact_psf_as_long_as_its_stack_is_left_alone(rng):
    radii = np.linalg.norm(np.indices((24, 40, 40)).T - [12, 20, 20], axis=-1).T
    psf = st.psf.Gaussian((5.6, 1.5, 1.5)).array()
    light = signal.fftconvolve(600.0 * (abs(radii - 8) < 1), psf, "same")
    np.testing.assert_array_equal(st.deblur(rng.poisson(5 + light), psf).psf, psf)


def test_an_exact_streak_along_the_scenes_own_grain_is_left_alone(rng):
    y = rng.normal(ndimage.convolve(1.0 * data.brick(), psf := np.eye(9) / 9)[24:216, 64:256], 2)
    np.testing.assert_array_equal(st.deblur(y, psf).psf, psf)


@pytest.mark.parametrize("name", ["gauss", "2.0", "shake:3"])
def test_an_unknown_name_lists_the_models(run, name):
    np.save("y.npy", np.ones((32, 32)))
    code, _, message = run(f"deblur y.npy -o out.npy --psf {name}")
    assert code != 0
    assert "auto, gaussian, disc" in message


def test_spacing_reaches_the_microscope(run, rng):
    model = st.psf.Microscope(na=1.2, wavelength=0.52, voxel=(0.1, 0.1))
    y = rng.normal(ndimage.convolve(np.kron(np.eye(4), np.full((16, 16), 100.0)), model.array()), 2)
    np.save("y.npy", y)
    assert "--spacing" in run("deblur y.npy -o out.npy --psf widefield:1.2,520")[2]
    assert run("deblur y.npy -o out.npy --psf widefield:1.2,520 --spacing 0.1,0.1")[0] == 0
    np.testing.assert_allclose(np.load("out.npy"), st.deblur(y, model).estimate, atol=0.05)
