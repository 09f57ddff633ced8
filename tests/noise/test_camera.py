"""Noise that is correlated differently in luminance and in chroma, and follows the brightness."""

import json
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from oracles import psnr
from PIL import Image
from scipy import ndimage
from skimage import data

import suretune as st
from suretune.noise.camera import OPPONENT
from suretune.penalties import TV

SCENE = data.astronaut()[20:212, 130:322].astype(float)


def smooth(rng, shape, width):
    values = ndimage.gaussian_filter(rng.normal(size=shape), width, mode="wrap")
    return values / values.std()


def photographed(x, rng):
    parts = [
        size * smooth(rng, x.shape[:2], width) for size, width in [(20, 0.7), (12, 2), (12, 2)]
    ]
    return x + np.sqrt(1.4 - x.mean(-1, keepdims=True) / 255) * (np.dstack(parts) @ OPPONENT)


def test_the_default_finds_it_and_beats_one_spectrum(rng):
    y = photographed(SCENE, rng)
    found = st.denoise(y, channel_axis=-1)
    plain = st.denoise(y, channel_axis=-1, noise="correlated")
    assert found.noise.name == "camera"
    assert psnr(found.estimate, SCENE) > psnr(plain.estimate, SCENE) + 1
    assert 0.75 < found.rmse / np.sqrt(np.mean((found.estimate - SCENE) ** 2)) < 1.33
    first = st.denoise(np.moveaxis(y, -1, 0), channel_axis=0, noise=found.noise, params=found)
    np.testing.assert_allclose(np.moveaxis(first.estimate, 0, -1), found.estimate, atol=1.5)


def test_channels_with_one_spectrum_keep_the_simpler_model(rng):
    y = SCENE + 15 * smooth(rng, SCENE.shape, (0.8, 0.8, 0))
    assert st.estimate_noise(y, channel_axis=-1).name == "correlated"


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize("blurred", [False, True])
def test_the_risk_is_unbiased_where_the_model_holds(rng, blurred):
    model = st.estimate_noise(photographed(SCENE, rng), channel_axis=-1)
    model = replace(model, estimated=False, curve=(np.array([0, 255]), np.array([0.1, -0.1])))
    blur = st.operators.Convolution(np.ones((3, 3)) / 9, (48, 48), boundary="periodic")
    operator, misses = blur if blurred else st.operators.Identity((48, 48)), []

    def seen(x):
        return np.moveaxis(operator.apply(np.moveaxis(x, -1, 0)), 0, -1)

    mean, gains = seen(SCENE[60:108, 60:108]), np.sqrt(model.power((48, 48)))
    for seed in range(40):
        parts = np.fft.irfft2(gains * np.fft.rfft2(rng.normal(size=(3, 48, 48))))
        y = mean + model.deviation(mean) * (np.dstack(list(parts)) @ OPPONENT)
        options = {"noise": model, "channel_axis": -1, "risk": "prediction", "seed": seed}
        result = st.assess(y, TV(), 25, operator=operator, **options)
        misses.append(result.risk - np.sum((seen(result.estimate) - mean) ** 2))
    assert abs(np.mean(misses)) < 3.5 * np.std(misses) / np.sqrt(len(misses))


@pytest.mark.filterwarnings("ignore:the estimated risk is negative")  # the level is read high
def test_tiles_and_deblurring_take_it(rng):
    y = photographed(SCENE, rng)
    lazy, whole = (st.denoise(a, channel_axis=-1) for a in (da.from_array(y), y))
    assert lazy.noise.name == "camera"
    assert psnr(lazy.estimate.compute(), SCENE) > psnr(whole.estimate, SCENE) - 0.2
    y = photographed(ndimage.uniform_filter(SCENE[:96, :96], (3, 3, 1)), rng)
    sharp = st.deblur(y, np.ones((3, 3)) / 9, channel_axis=-1, noise=whole.noise).estimate
    assert psnr(sharp, SCENE[:96, :96]) > psnr(y, SCENE[:96, :96]) + 2


def test_its_record_applies_again(run, rng, tmp_path):
    Image.fromarray(photographed(SCENE, rng).clip(0, 255).astype(np.uint8)).save("in.png")
    record = run("denoise in.png -o a.npy --json")[1]
    (tmp_path / "p.json").write_text(record)
    assert (json.loads(record)["noise"], run("denoise in.png -o b.npy --params p.json")[0]) == (
        "camera",
        0,
    )
    assert np.std(np.load("a.npy") - np.load("b.npy")) < 0.3


@pytest.mark.parametrize(("y", "axis"), [(SCENE[..., 0], None), (SCENE[:50], -1), (0 * SCENE, -1)])
def test_other_data_are_refused_with_a_remedy(y, axis):
    with pytest.raises(st.InputError, match="noise='correlated'"):
        st.denoise(y, channel_axis=axis, noise="camera")
