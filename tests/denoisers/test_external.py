"""`denoisers=`: a user's function in the blend."""

import json
import pickle
import threading

import dask.array as da
import numpy as np
import pytest
from noises import photons, white
from scipy import ndimage

import suretune as st
from suretune.report.record import as_json
from suretune.util.arrays import rms

STRIPES = 500 + 30 * np.sin(np.arange(144) ** 1.5) * np.ones((144, 1))


def down_the_columns(image, sigma):
    """Right for STRIPES, and wrong for a photograph."""
    return ndimage.uniform_filter1d(image, 71, axis=0)


OWN = {"columns": down_the_columns}


@pytest.mark.parametrize("tile", [None, 72])
def test_it_helps_where_it_is_right(rng, tile):
    y = white(STRIPES, rng)
    plain = st.denoise(y, sigma=12, tile=tile)
    result = st.denoise(y, sigma=12, tile=tile, denoisers=OWN)
    assert result.blend["columns"] > 0.5
    assert rms(result.estimate - STRIPES) < 0.8 * rms(plain.estimate - STRIPES)
    low, high = result.rmse_interval
    assert low < rms(result.estimate - STRIPES) < high


@pytest.mark.parametrize(
    "wrong",
    [down_the_columns, lambda y, _: y, lambda y, _: y.clip(0, 1), lambda y, _: 1e30 * y],
    ids=["other data", "identity", "other units", "wild"],
)
def test_it_is_left_out_where_it_is_wrong(rng, photo, wrong):
    y = white(photo, rng) + 3e4
    plain = st.denoise(y, sigma=12)
    result = st.denoise(y, sigma=12, denoisers={"own": wrong})
    assert result.blend["own"] < 0.02
    assert rms(result.estimate - 3e4 - photo) < 1.005 * rms(plain.estimate - 3e4 - photo)


@pytest.mark.parametrize("dtype", [np.float32, np.uint16])
def test_it_gets_a_copy_in_the_users_units_and_layout_one_call_at_a_time(rng, photo, dtype):
    y = white(np.dstack([photo[:40, :50]] * 3) + 1000, rng).astype(dtype)
    calls = []
    busy = threading.Lock()

    def watched(image, sigma):
        assert busy.acquire(blocking=False)
        calls.append((image.copy(), sigma))
        image[:] = ndimage.gaussian_filter(image, (1, 1, 0))
        busy.release()
        return image

    st.denoise(y, sigma=12, channel_axis=-1, denoisers={"watched": watched})
    image, sigma = min(calls, key=lambda call: rms(call[0] - y))
    np.testing.assert_allclose(image, y, atol=1e-3)
    assert (image.dtype, sigma) == (np.float32 if dtype is np.float32 else np.float64, 12)


def test_all_tiles_get_one_sigma_and_the_halo_that_it_asks_for(rng):
    y = photons(np.tile(STRIPES, (3, 1)) * np.linspace(0.2, 1, 144), rng)
    sigmas = []

    def far(image, sigma):
        sigmas.append(sigma)
        return ndimage.uniform_filter1d(image, 141, axis=0)

    far.halo = 70
    options = {"noise": st.noise.PoissonGaussian(4, 0), "denoisers": {"far": far}}
    result = st.denoise(da.from_array(y), tile=72, **options)
    sigmas.clear()
    tiled = result.estimate.compute()
    assert len(sigmas) > 3
    assert len(set(sigmas)) == 1
    assert result.blend["far"] > 0.5
    assert rms(tiled - st.denoise(y, params=result, **options).estimate) < 0.1


def test_a_lazy_estimate_with_it_can_be_sent_to_a_worker(rng):
    lazy = st.denoise(da.from_array(white(STRIPES, rng)), sigma=12, tile=72, denoisers=OWN).estimate
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(lazy)).compute(), lazy.compute())


@pytest.mark.parametrize("tile", [None, 72])
def test_a_record_names_it_and_params_asks_for_it_again(rng, tmp_path, tile):
    y = white(STRIPES, rng)
    result = st.denoise(y, sigma=12, denoisers=OWN)
    record = json.loads(as_json(result, tmp_path, tmp_path, {}))
    assert "columns" in result.summary()
    for params in (pickle.loads(pickle.dumps(result)), record):
        with pytest.raises(st.InputError, match="denoiser 'columns'; pass it again"):
            st.denoise(y, sigma=12, params=params, tile=tile)
    again = st.denoise(y, sigma=12, params=record, denoisers=OWN, tile=tile)
    assert rms(again.estimate - result.estimate) < 0.1


def test_one_that_is_not_used_is_named_in_a_warning(rng, photo):
    y = white(photo[:48, :48], rng)
    with pytest.warns(st.SuretuneWarning, match="without denoiser 'columns'"):
        st.denoise(y, params=st.denoise(y), denoisers=OWN)
    with pytest.warns(st.SuretuneWarning, match="'columns' was not used"):
        st.denoise(y[:12, :12], sigma=12, denoisers=OWN)


def test_a_module_gets_tensors(rng):
    torch = pytest.importorskip("torch")

    class Columns(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.filter = torch.nn.Conv2d(1, 1, (41, 1), padding="same", padding_mode="reflect")
            torch.nn.init.constant_(self.filter.weight, 1 / 41)
            torch.nn.init.zeros_(self.filter.bias)

        def forward(self, image, sigma):
            return self.filter(image[None, None])[0, 0]

    for tile in (None, 72):
        result = st.denoise(white(STRIPES, rng), sigma=12, tile=tile, denoisers={"net": Columns()})
        assert result.blend["net"] > 0.3


@pytest.mark.parametrize("tile", [None, 48])
@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (lambda y, sigma: 1 / 0, "raised ZeroDivisionError"),
        (lambda y: y, "raised TypeError"),
        (lambda y, sigma: y[1:], "must return floats of shape"),
        (lambda y, sigma: None, "must return floats"),
        (lambda y, sigma: y.astype(int), "must return floats"),
        (lambda y, sigma: np.where(y > y.mean(), np.nan, y), "returned NaN"),
        (lambda y, sigma: np.random.default_rng().normal(y, 0.1), "is not deterministic"),
        (lambda y, sigma: y.round(), "ignores small changes"),
        ("median", "must be a function"),
    ],
)
def test_a_bad_denoiser_is_named(rng, photo, bad, words, tile):
    y = white(photo[:48, :48], rng, 5).round()
    with pytest.raises(st.InputError, match=f"denoiser 'mine' {words}"):
        st.denoise(y, sigma=5, tile=tile, denoisers={"good": down_the_columns, "mine": bad})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"denoisers": down_the_columns}, "must be a dict"),
        ({"denoisers": {1: down_the_columns}}, "must be a dict"),
        ({"denoisers": {"nlm": down_the_columns}}, "choose another"),
        ({"denoisers": OWN, "penalty": st.penalties.TV()}, "only one"),
    ],
)
def test_a_bad_argument_is_named(rng, options, words):
    with pytest.raises(st.InputError, match=words):
        st.denoise(rng.normal(size=(30, 30)), **options)
