"""What a newcomer passes first, and what they are shown."""

import subprocess
import sys

import numpy as np
import pandas
import pytest
from matplotlib import pyplot
from PIL import Image
from skimage import data

import suretune as st
from suretune.denoisers import catalogue
from suretune.methods.nonnegative_fits import MEMBERS
from suretune.result.members import blend_in_words
from suretune.util.arrays import rms

COLOUR = data.astronaut()[40:136, 180:276]


@pytest.fixture
def rgb(rng):
    return rng.normal(COLOUR * 0.6 + 50, 15).round().astype(np.uint8)


def test_a_last_axis_of_three_is_colour(rgb):
    found = st.denoise(rgb)
    np.testing.assert_array_equal(found.estimate, st.denoise(rgb, channel_axis=-1).estimate)
    assert st.denoise(rgb, params=found).channel_axis == -1
    assert st.deblur(rgb, st.psf.Gaussian(0.6).array(2), fit_psf=False).channel_axis == -1
    assert st.inpaint(rgb, np.eye(96, dtype=bool)).channel_axis == -1


def test_an_opaque_alpha_stays_and_does_no_harm(rgb):
    found = st.denoise(np.dstack([rgb, np.full((96, 96), 255, np.uint8)])).estimate
    truth = COLOUR * 0.6 + 50
    np.testing.assert_allclose(found[..., 3], 255, atol=0.4)
    assert rms(found[..., :3] - truth) < 1.05 * rms(st.denoise(rgb).estimate - truth)


@pytest.mark.parametrize(
    "options",
    [
        {"axes": "ZYX"},
        {"penalty": st.penalties.TV()},
        {"spacing": (1, 1, 2)},
        {"params": {"TV": 9.0}},
    ],
)
def test_arguments_that_make_it_space_are_obeyed(rgb, options):
    assert st.denoise(rgb, sigma=15, **options).channel_axis is None


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize("mode", ["RGB", "L", "P", "F"])
def test_a_pillow_image_is_taken(rgb, mode):
    picture = Image.fromarray(rgb).convert(mode)
    array = np.asarray(picture.convert("RGB") if mode == "P" else picture)
    np.testing.assert_array_equal(st.denoise(picture).estimate, st.denoise(array).estimate)
    assert st.estimate_noise(picture).name == st.estimate_noise(array).name


def test_a_mask_may_be_white_on_black(rgb):
    mask = np.eye(96, dtype=np.uint8)
    expected = st.inpaint(rgb, mask.astype(bool)).estimate
    for white in 255 * mask, Image.fromarray(255 * mask):
        np.testing.assert_array_equal(st.inpaint(rgb, white).estimate, expected)
    with pytest.raises(st.InputError, match="mask"):
        st.inpaint(rgb, 128 * mask)


def test_the_summary_leads_with_what_was_found(rgb):
    result = st.denoise(rgb)
    labels = [line[:17].strip() for line in result.summary().splitlines()]
    assert labels[0] == "noise"
    assert labels.index("estimated error") < labels.index("to check") < labels.index("blend")
    assert ("regularisation" in labels) == (result.blend["TV"] >= 0.005)


def test_every_member_has_words():
    for member in (*catalogue.every(denoises=True), *catalogue.every(denoises=False), *MEMBERS):
        assert blend_in_words({member.name: 1}) != f"{member.name} 100%"
    assert (
        blend_in_words({"nlm": 0.2, "nlm-dct": 0.1, "net": 0.7}) == "net 70%, non-local means 30%"
    )


def drawn(result):
    figure = result.plot()
    figure.canvas.draw()
    pyplot.close(figure)
    return figure.axes


def test_colour_is_drawn_as_it_is(rgb):
    np.testing.assert_allclose(drawn(st.denoise(rgb))[0].images[0].get_array(), rgb / 255)


def test_a_stack_names_its_slice_and_no_error_is_negative(rng):
    before, *_, curve = drawn(st.denoise(rng.normal(size=(12, 24, 24)), sigma=1.02))
    assert "slice 6 of 12" in before.get_title()
    assert not any(label.get_text().startswith("-") for label in curve.get_yticklabels())


def test_a_tables_columns_are_drawn_apart(rng):
    size = rng.normal(size=(80, 1))
    values = [170, 70, 1e5] + [10, 12, 2e4] * (size + rng.normal(0, 0.3, (80, 3)))
    table = pandas.DataFrame(values, columns=["height", "weight", "income"])
    (axes,) = drawn(st.complete(table.mask(rng.random(values.shape) < 0.1)))
    assert [strip.get_ylabel() for strip in axes.child_axes] == list(table.columns)
    assert axes.child_axes[0].get_ylim()[1] < 300


@pytest.mark.long
def test_a_type_checker_sees_what_a_trend_is(tmp_path):
    program = (
        "import numpy as np, suretune as st\n"
        "result: int = st.trend_filter(np.zeros(9))\n"
        "other: int = st.trend_filter([1.0, 2.0])\n"
    )
    command = [sys.executable, "-m", "mypy", "--ignore-missing-imports", "-c", program]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.count('expression has type "TrendResult"') == 2, done.stdout
