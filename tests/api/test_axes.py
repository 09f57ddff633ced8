"""Axes that are not space, many channels, and Rician noise."""

import json

import dask.array
import nibabel
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as draw
from scipy import ndimage, stats
from skimage import data

import suretune as st
from suretune.denoisers.low_rank import low_rank
from suretune.noise.redundancy import levels_across
from suretune.util.arrays import rms
from suretune.util.layout import channels_first, named_channels, user_view


def mixtures(rng, count, grid):
    """Textured in space, and of rank 3 across the channels."""
    maps = ndimage.gaussian_filter(rng.normal(size=(3, *grid)), 0.7, axes=range(1, len(grid) + 1))
    return 100 + 40 * np.tensordot(rng.normal(size=(count, 3)), maps, 1)


def magnitude(truth, sigma, rng):
    return np.hypot(rng.normal(truth, sigma), rng.normal(0, sigma, truth.shape))


@given(draw.permutations("TCYXZ"))
def test_folding_the_channels_is_undone(letters):
    y = np.arange(720).reshape(2, 3, 4, 5, 6)
    channels = named_channels("".join(letters), y.shape, None)
    folded = channels_first(y, channels)
    assert folded.shape[1:] == tuple(n for n, a in zip(y.shape, letters, strict=True) if a in "XYZ")
    np.testing.assert_array_equal(user_view(folded, channels), y)


def test_several_axes_act_as_one_of_channels(rng):
    y = rng.normal(mixtures(rng, 12, (32, 32)), 5).astype(np.float32)
    folded = st.denoise(y, channel_axis=0)
    split = y.reshape(3, 4, 32, 32).transpose(0, 2, 1, 3)
    result = st.denoise(split, axes="DYCX")
    expected = folded.estimate.reshape(3, 4, 32, 32).transpose(0, 2, 1, 3)
    np.testing.assert_allclose(result.estimate, expected, atol=0.02)
    assert result.error_map().shape == split.shape
    assert "<img" in result._repr_html_() or "<svg" in result._repr_html_()
    lazy = st.denoise(dask.array.from_array(split), axes="DYCX", params=result, sigma=result.sigma)
    assert rms(lazy.estimate.compute() - expected) < 0.2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"axes": "YX"}, "a letter for each"),
        ({"axes": "TTC"}, "some space"),
        ({"axes": "TYX", "channel_axis": 1}, "calls space"),
    ],
)
def test_bad_axes_are_refused(options, cause):
    with pytest.raises(st.InputError, match=cause):
        st.denoise(np.ones((4, 9, 9)), **options)


def test_one_window_is_shrunk_as_gavish_and_donoho_say(rng):
    y = rng.normal(mixtures(rng, 20, (12, 12)))
    mean = y.mean((1, 2), keepdims=True)
    u, s, vt = np.linalg.svd((y - mean).reshape(20, -1), full_matrices=False)
    s, aspect = s / 12, 20 / 144
    best = np.sqrt(np.maximum((s**2 - aspect - 1) ** 2 - 4 * aspect, 0)) / s * (s > 1 + aspect**0.5)
    expected = mean + (u * 12 * best @ vt).reshape(y.shape)
    np.testing.assert_allclose(low_rank(y, np.ones((1, 1, 1))), expected, atol=1e-6)


def test_many_channels_show_their_noise_and_their_error_through_texture(rng):
    truth = mixtures(rng, 40, (12, 12, 12))
    result = st.denoise(rng.normal(truth, 3), axes="TZYX")
    assert result.sigma == pytest.approx(3, rel=0.05)
    assert (error := rms(result.estimate - truth)) < 1.1
    assert result.rmse_interval[0] < error < result.rmse_interval[1]
    levels = np.linspace(2, 6, 40)
    found = levels_across(rng.normal(truth, levels[:, None, None, None]))
    assert np.median(found / levels) == pytest.approx(1, abs=0.08)


def test_a_file_says_which_axes_are_time(run, rng):
    y = rng.normal(mixtures(rng, 8, (24, 24)), 5).astype(np.float32)
    tifffile.imwrite("movie.tif", y, imagej=True, metadata={"axes": "TYX"})
    status, out, _ = run("denoise movie.tif -o out.tif --json --error-map errors.tif")
    assert (status, (record := json.loads(out))["axes"]) == (0, "TYX")
    np.testing.assert_allclose(tifffile.imread("out.tif"), st.denoise(y, axes="TYX").estimate, 1e-4)
    assert rms(tifffile.imread("errors.tif")) == pytest.approx(record["rmse"], rel=1e-3)

    volumes = np.moveaxis(y, 0, -1).reshape(8, 8, 9, 8).astype(np.int16)
    nibabel.save(nibabel.Nifti1Image(volumes, affine := np.diag([2.0, 2, 3, 1])), "dwi.nii")
    out = run("denoise dwi.nii -o out.nii --json --error-map errors.nii")[1]
    assert "low-rank" in json.loads(out)["blend"]
    np.testing.assert_array_equal(nibabel.load("errors.nii").affine, affine)


def test_a_map_of_sigma_comes_from_a_file(run, rng, photo):
    sigma = np.linspace(3, 30, 64) * np.ones((64, 1))
    np.save("y.npy", y := rng.normal(photo[:64, :64], sigma))
    np.save("sigma.npy", sigma)
    assert run("denoise y.npy -o out.npy --sigma sigma.npy")[0] == 0
    np.testing.assert_allclose(np.load("out.npy"), st.denoise(y, sigma=sigma).estimate, 1e-5)
    np.save("small.npy", sigma[:9])
    for options, cause in {
        "-o a.npy --sigma small.npy": "has shape",
        "-o a.npy --sigma ten": "neither",
        "-o sigma.npy --sigma sigma.npy": "input",
        "-o a.npy --error-map y.npy": "input",
        "-o a.npy --error-map a.npy": "same file",
    }.items():
        status, _, error = run(f"denoise y.npy {options}")
        assert status == 2
        assert cause in error


@given(draw.floats(0, 30))
def test_rician_moments_are_those_of_the_distribution(signal):
    mean, variance = stats.rice.stats(signal, scale=2)
    noise = st.noise.Rician(2)
    assert noise.variance(np.array(mean)) == pytest.approx(variance, rel=2e-3)
    assert noise.signal(np.array(mean)) == pytest.approx(2 * signal, abs=0.03)


def test_magnitudes_are_recognised_and_lose_their_bias(rng, photo):
    truth = np.pad(photo, 32)
    result = st.denoise(y := magnitude(truth, 15, rng))
    assert (result.noise.name, result.noise.sigma) == ("rician", pytest.approx(15, rel=0.04))
    assert result.estimate[:24].mean() < 0.25 * y[:24].mean()
    assert result.rmse == pytest.approx(rms(result.estimate - truth), rel=0.25)
    assert rms(st.denoise(y, tile=96).estimate - result.estimate) < 0.3 * result.rmse
    with pytest.raises(st.InputError, match="only by"):
        st.deblur(y, np.ones((3, 3)) / 9, noise="rician")


def test_few_photons_are_not_taken_for_magnitudes(rng, photo):
    assert st.estimate_noise(rng.poisson(np.pad(photo / 2, 32) + 3.66)).name == "poisson-gaussian"


def test_the_air_beside_a_sharp_skull_is_still_rayleighs(rng):
    head = data.shepp_logan_phantom()[::2, ::2]
    y = np.hypot(rng.normal(head, 0.06), rng.normal(0, 0.06, head.shape))
    assert st.denoise(y).noise.name == "rician"
