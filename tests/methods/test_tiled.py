"""Lazy arrays against the same data in memory."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray
import zarr
from hypothesis import given
from hypothesis import strategies as some
from matplotlib import pyplot
from oracles import psnr
from scipy import ndimage
from skimage import data

import suretune as st
from suretune.noise import Gaussian
from suretune.penalties import TV, Hessian, NonNegative, Wavelet
from suretune.tiled.tiling import Tiling, windows

PSF = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]) / 256
IMAGE = data.camera().astype(np.float32)
COLOUR = data.astronaut()[:300, :340].astype(np.float32)
VOLUME = np.stack([IMAGE[100 + i : 196 + i, 200:296] for i in range(80)])
SIGNAL = IMAGE[200:240].ravel()


def noisy(truth, sigma=20):
    return truth + sigma * np.random.default_rng(7).standard_normal(truth.shape, np.float32)


def deblur(y, **options):
    return st.deblur(y, PSF, **options)


BLURRED = noisy(ndimage.convolve(IMAGE, PSF), 3)
COUNTS = np.random.default_rng(7).poisson(COLOUR).astype(np.float32)
CASES = {
    "tv": (st.denoise, IMAGE, noisy(IMAGE), {"penalty": TV(), "sigma": 20}, 150),
    "blend": (st.denoise, IMAGE, noisy(IMAGE), {"sigma": 20}, 150),
    "signal": (st.denoise, SIGNAL, noisy(SIGNAL), {"sigma": 20}, 5000),
    "volume": (st.denoise, VOLUME, noisy(VOLUME), {"sigma": 20, "spacing": (2, 1, 1)}, 36),
    "counts": (st.denoise, COLOUR, COUNTS, {"noise": "poisson", "channel_axis": -1}, 150),
    "blur": (deblur, IMAGE, BLURRED, {"sigma": 3}, 200),
}


@pytest.mark.parametrize("name", CASES)
def test_tiles_match_memory_and_leave_no_seam(name):
    task, truth, y, options, tile = CASES[name]
    result = task(da.from_array(y, 100), tile=tile, **options)
    assert isinstance(result.estimate, da.Array)
    assert result.estimate.npartitions > 3
    tiled, whole = result.estimate.compute(), task(y, params=result, **options)
    assert (tiled.dtype, result.observations) == (np.float32, y.size)
    assert psnr(tiled, truth) == pytest.approx(psnr(whole.estimate, truth), abs=0.02)
    assert psnr(tiled, truth) > psnr(task(y, **options).estimate, truth) - 0.05
    assert abs(result.risk - whole.risk) < 0.06 * whole.risk + 3 * result.risk_error
    edge, difference = result.estimate.chunks[0][0], tiled - whole.estimate
    assert np.std(difference[edge] - difference[edge - 1]) < 0.03 * np.std(tiled - truth)


@pytest.mark.parametrize("background", ["dark", "zero", "missing"])
def test_an_empty_half_does_not_mislead(background):
    truth = np.vstack([np.zeros((700, 512), np.float32), data.gravel(), IMAGE[:188]])
    y = noisy(truth)
    y[:700] = {"dark": y[:700], "zero": 0, "missing": np.nan}[background]
    result = st.denoise(da.from_array(y), penalty=TV(), tile=256, fill=False)
    part = np.s_[0 if background == "dark" else 700 :]
    expected = st.denoise(y[part], penalty=TV(), sigma=20)
    found = result.estimate.compute()[part]
    assert result.sigma == pytest.approx(20, rel=0.04)
    assert psnr(found, truth[part]) > psnr(expected.estimate, truth[part]) - 0.05
    assert result.risk == pytest.approx(np.sum((found - truth[part]) ** 2), rel=0.25)


def test_the_sample_grows_when_windows_disagree(monkeypatch):
    y, sizes = noisy(np.tile(np.hstack([data.gravel()[:256], 0 * IMAGE[:256]]), (4, 1))), []
    monkeypatch.setattr("suretune.tiled.sample.BATCH", 4)
    monkeypatch.setattr("suretune.tiled.sample.KEPT", 4)
    compute = dask.compute
    monkeypatch.setattr(dask, "compute", lambda *calls: sizes.append(len(calls)) or compute(*calls))
    st.denoise(da.from_array(y), penalty=TV(), sigma=20)
    assert (sizes[0], sizes[-1]) == (4, 16)


def test_neither_the_scheduler_nor_the_container_changes_the_answer():
    y = noisy(IMAGE[:300, :300]).clip(0, 230)  # saturation draws random numbers in each tile
    expected = st.denoise(zarr.array(y, chunks=(70, 90)), tile=100).estimate.compute()
    with dask.config.set(scheduler="synchronous"):
        result = st.denoise(da.from_array(y, 41), tile=100)
        np.testing.assert_array_equal(result.estimate[::-1].compute(), expected[::-1])
    pyplot.close(result.plot())


@pytest.mark.parametrize("lazy", [False, True])
def test_an_xarray_keeps_its_coordinates(lazy):
    places = {"row": np.arange(64) / 2, "column": np.arange(80) + 5}
    y = xarray.DataArray(noisy(IMAGE[:64, :80]), places, name="light", attrs={"units": "lux"})
    result = st.denoise(y.chunk(40) if lazy else y, sigma=20)
    assert (result.estimate.chunks is not None) == lazy
    xarray.testing.assert_identical(0 * result.estimate.compute().round() + 1, 0 * y.round() + 1)
    assert result.estimate.attrs == y.attrs
    assert "<img" in result._repr_html_()


@pytest.mark.parametrize(
    ("sigma", "noise"),
    [(np.array([8, 15, 30]), None), (15, "correlated"), (15, "poisson-gaussian")],
)
def test_one_noise_model_is_estimated_for_all_tiles(rng, sigma, noise):
    white = rng.normal(size=COLOUR.shape)
    if noise == "correlated":
        white = ndimage.convolve(white, np.outer([1, 2, 1], [1, 2, 1])[..., None] / 6)
    y = COLOUR + sigma * white * (np.sqrt(COLOUR / 100 + 0.1) if noise == "poisson-gaussian" else 1)
    options = {"noise": noise, "channel_axis": -1, "penalty": TV()}
    tiled = st.denoise(da.from_array(y), tile=160, **options).estimate.compute()
    assert psnr(tiled, COLOUR) > psnr(st.denoise(y, **options).estimate, COLOUR) - 0.1


def test_several_terms_and_bounds():
    y = noisy(IMAGE[200:320, 100:220])
    result = st.denoise(
        da.from_array(y), penalty=TV() + Hessian() + NonNegative(), sigma=20, tile=60
    )
    assert (len(result.lam), result.estimate.min().compute()) == (2, 0)


def test_an_array_without_noise_comes_back_unchanged():
    with pytest.warns(st.SuretuneWarning, match="no noise"):
        assert st.denoise(da.ones((300, 300), dtype="u1")).estimate.mean().compute() == 1


@given(
    some.lists(some.integers(1, 700), min_size=1, max_size=3),
    some.integers(1, 300),
    some.booleans(),
)
def test_tiles_and_windows_cover_the_grid_once(grid, tile, blends):
    grid, blur = tuple(grid), (1,) * len(grid)
    tiling = Tiling.of(grid, blur, 1, blends, tile)
    assert tuple(map(sum, tiling.chunks)) == grid
    assert all(min(cut) >= margin for cut, margin in zip(tiling.chunks, tiling.halo, strict=True))
    chosen, count = windows(grid, blur, 1, 10**6, 0)
    area = np.prod([part.stop - part.start for part in chosen[0].index])
    assert (len(chosen), area * sum(w.share for w in chosen)) == (
        count,
        pytest.approx(np.prod(grid)),
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda y: st.denoise(y, penalty=Wavelet()), "only at neighbours"),
        (lambda y: st.denoise(y, penalty=TV(grid=(2, 2))), "only at neighbours"),
        (lambda y: st.denoise(y, penalty="tv"), "penalty must be"),
        (lambda y: st.denoise(y, sigma=np.ones(y.shape)), "one for each channel"),
        (lambda y: st.denoise(y, noise=Gaussian(1, spectrum=np.ones(y.shape))), "kernel"),
        (lambda y: st.denoise(y, tile=(1, 2, 3)), "tile needs"),
        (lambda y: st.denoise(y.compute(), tile=0), "tile"),
        (lambda y: st.denoise(y + 1j), "real numbers"),
        (lambda y: st.denoise(y[y[:, 0] > 0]), "known shape"),
        (lambda y: st.denoise(zarr.group()), "group"),
        (lambda y: st.deblur(y, PSF, boundary="periodic"), "boundary"),
        (lambda y: st.deblur(y, np.ones((2, 2, 2)) / 8), "one axis for each"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(st.InputError, match=words):
        call(da.from_array(noisy(IMAGE[:40, :40])))
