"""Raw Bayer mosaics."""

import numpy as np
import pytest
from noises import photons, white
from skimage import data

import suretune as st
from suretune.identify.mosaic import is_mosaic
from suretune.util.arrays import rms

COLOURS = data.astronaut()[20:180, 140:300] * [0.7, 1, 0.5] + 10


def mosaic(shape):
    rows, columns = np.indices(shape)
    return COLOURS[rows, columns, rows % 2 + columns % 2]


@pytest.mark.parametrize(("shape", "draw"), [((160, 160), white), ((151, 139), photons)])
def test_a_mosaic_is_denoised_as_its_four_planes(rng, shape, draw):
    truth = mosaic(shape)
    y = draw(truth, rng)
    result = st.denoise(y)
    planes = y[:150, :138].reshape(75, 2, 69, 2)
    by_hand = st.denoise(planes, axes="YAXB").estimate.reshape(150, 138)
    assert result.estimate.shape == result.error_map().shape == shape
    assert rms(result.estimate - truth) < 1.04 * rms(by_hand - truth[:150, :138])
    assert "Bayer" in result.summary()
    again = st.denoise(y, noise=result.noise, params=result)
    assert rms(again.estimate - result.estimate) < 0.5


def test_tiles_say_that_they_take_a_mosaic_for_grey(rng):
    with pytest.warns(st.SuretuneWarning) as caught:
        st.denoise(white(mosaic((160, 160)), rng), tile=80)
    assert "Bayer" in str(caught[0].message)


def test_grey_images_are_no_mosaics(rng):
    rows, columns = np.indices((128, 128))
    scenes = [data.camera(), data.brick(), rows * columns, 9 * (columns % 2), 0 * rows]
    assert not any(is_mosaic(rng.normal(y, sigma)) for y in scenes for sigma in (0, 1, 30))
