"""Movies of scenes that move."""

import numpy as np
import pytest
from oracles import psnr
from skimage import data

import suretune as st

SCENE = data.camera()[60:, 150:].astype(float)


def movie(speed, count=8):
    return np.array([SCENE[speed * time :, time * speed :][:48, :48] for time in range(count)])


@pytest.mark.parametrize("speed", [1, 20])
def test_naming_time_loses_to_neither_single_frames_nor_a_volume(rng, speed):
    truth = movie(speed)
    y = rng.normal(truth, 20)
    frames = np.array([st.denoise(frame, sigma=20).estimate for frame in y])
    rivals = [psnr(frames, truth), psnr(st.denoise(y, sigma=20).estimate, truth)]
    assert psnr(st.denoise(y, sigma=20, axes="TYX").estimate, truth) > max(rivals) - 0.15


def test_a_still_scene_is_spared_the_work(rng):
    blend = st.denoise(rng.normal(movie(0), 20), axes="TYX").blend
    assert not any(name.endswith(("-by-frame", "-in-time")) for name in blend)


@pytest.mark.long
@pytest.mark.parametrize("axes", ["TYXC", "CTYX"])
def test_a_stored_blend_repeats_a_colour_movie_in_memory_and_in_tiles(rng, axes):
    truth = np.einsum(f"TYX,C->{axes}", movie(3, 6), [1, 0.5])
    y = rng.normal(truth, 20)
    first = st.denoise(y, sigma=20, axes=axes)
    assert sum(share for name, share in first.blend.items() if "-frame" in name or "-time" in name)
    for tile in None, 32:
        again = st.denoise(y, sigma=20, axes=axes, params=first, tile=tile)
        assert psnr(again.estimate, truth) == pytest.approx(psnr(first.estimate, truth), abs=0.15)
