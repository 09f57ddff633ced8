"""Tuning on a sample and applying once, holes that are filled near themselves, and the bar."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy import ndimage
from skimage import data

import suretune as st
from suretune.denoisers.bank import windows_of
from suretune.risk.blend import PRICE, worthwhile_coefficients
from suretune.risk.estimate import RiskEstimate
from suretune.tiled.sample import by_importance
from suretune.tiled.tiling import Window
from suretune.util import progress
from suretune.util.arrays import rms
from suretune.util.boxes import box_mean
from suretune.util.neighbourhoods import neighbourhoods

SCENE = np.block([[data.camera(), data.brick()], [data.moon(), data.gravel()]]).astype(np.float32)
PSF = st.psf.Gaussian(1.2).array(2)
RAMP = np.linspace(5, 25, 1024, dtype=np.float32)
HOLE = np.pad(np.ones((40, 60), bool), [(300, 684), (200, 764)])
CASES = {
    "white": (st.denoise, lambda rng: rng.normal(SCENE, 20), {}),
    "photons": (st.denoise, lambda rng: 8.0 * rng.poisson(SCENE / 8), {}),
    "uneven": (st.denoise, lambda rng: rng.normal(SCENE, RAMP), {"noise": "general"}),
    "map": (st.denoise, lambda rng: rng.normal(SCENE, RAMP), {"sigma": RAMP}),
    "hole": (st.inpaint, lambda rng: rng.normal(SCENE, 10), {"mask": HOLE}),
    "blur": (st.deblur, lambda rng: rng.normal(ndimage.convolve(SCENE, PSF), 3), {"psf": PSF}),
}


@pytest.mark.parametrize(
    "name",
    [name if name == "white" else pytest.param(name, marks=pytest.mark.long) for name in CASES],
)
def test_a_sample_does_as_well_as_the_whole(name, rng, monkeypatch):
    verb, noisy, options = CASES[name]
    y = noisy(rng).astype(np.float32)
    sampled = verb(y, **options)
    monkeypatch.setattr("suretune.plan.images.FEWEST_SAMPLED", np.inf)
    whole = verb(y, **options)
    assert sampled.blend != whole.blend
    loss = 20 * np.log10(rms(sampled.estimate - SCENE) / rms(whole.estimate - SCENE))
    assert loss < (0.1 if name == "blur" else 0.03)
    assert sampled.rmse == pytest.approx(whole.rmse, rel=0.1)
    np.testing.assert_allclose(np.nanmean(sampled.sigma), np.nanmean(whole.sigma), rtol=1e-3)


@pytest.mark.long
def test_a_large_blurred_image_may_have_a_blank_region(rng):
    y = np.where(HOLE, np.nan, rng.normal(ndimage.convolve(SCENE, PSF), 3))
    estimate = st.deblur(y, PSF, fill=False, fit_psf=False).estimate
    np.testing.assert_array_equal(np.isnan(estimate), HOLE)
    assert rms((estimate - SCENE)[~HOLE]) < rms((y - SCENE)[~HOLE])


def test_a_few_busy_windows_get_their_due_weight():
    errors = np.r_[np.full(97, 1.0), np.full(3, 100.0)]
    windows = [Window(number, (), 1.0) for number in range(100)]
    chosen = by_importance(windows, errors - 1, 12)
    weights = [window.share for window in chosen]
    found = np.average([errors[window.number] for window in chosen], weights=weights)
    assert found == pytest.approx(errors.mean(), rel=0.1)


@pytest.mark.parametrize(("saving", "is_used"), [(5 * PRICE, False), (40 * PRICE, True)])
def test_a_member_must_earn_its_time(saving, is_used):
    quadratic = RiskEstimate(
        risk=1.0,
        gradient=np.array([-4 * saving]),
        curvature=np.array([[8 * saving]]),
        dof=0,
        sigma=1,
    )
    shares = worthwhile_coefficients(quadratic, lambda used: 20.0 * used[1])
    assert shares[1] == pytest.approx(0.5 * is_used, abs=1e-3)


@pytest.mark.parametrize("colour", [False, True])
def test_the_known_pixels_of_a_clean_photograph_come_back_exactly(colour):
    truth = data.astronaut()[:256, 128:384] if colour else data.camera()[:256, 128:384]
    mask = np.zeros((256, 256), bool)
    mask[150:190, 90:150] = True
    mask[20, 20:60] = True
    result = st.inpaint(truth, mask)
    np.testing.assert_array_equal(result.estimate[~mask], truth[~mask])
    assert rms((result.estimate - truth)[mask]) < truth[mask].std()
    again = st.inpaint(truth, mask, params=result)
    np.testing.assert_array_equal(again.estimate, result.estimate)


@given(some.integers(0, 99))
def test_neighbourhoods_share_out_the_gaps(seed):
    missing = np.random.default_rng(seed).random((2, 301, 250)) < 3e-5
    missing[0, -1, -1] = True
    counts = np.zeros(missing.shape, int)
    for box, gaps in neighbourhoods(missing):
        counts[:, *box] += gaps
    np.testing.assert_array_equal(counts, missing)


def test_a_filter_is_the_same_where_it_is_wanted(rng):
    y = rng.normal(size=(300, 211)).astype(np.float32)
    where = rng.random(y.shape) < 2e-4
    windows = windows_of(y.shape, "medium")
    np.testing.assert_allclose(
        windows(y, 4.0, where=where)[where], windows(y, 4.0)[where], atol=1e-6
    )


@given(some.lists(some.integers(1, 17), min_size=1, max_size=2), some.booleans())
def test_a_box_mean_is_scipys(sides, from_corner):
    values = np.random.default_rng(sides).normal(size=(3, 19, 23))
    origins = [-(side // 2) * from_corner for side in sides]
    expected = ndimage.uniform_filter(values, sides, origin=origins, axes=range(-len(sides), 0))
    np.testing.assert_allclose(box_mean(values, sides, from_corner), expected, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"tile": 48}, {"strength": 2}])
def test_the_bar_runs_to_its_end_in_small_steps(options, rng, photo, monkeypatch):
    amounts = []
    advance = progress._Bar.advance

    def noted(bar, amount):
        advance(bar, amount)
        amounts.append((amount, bar.done, bar.total))

    monkeypatch.setattr(progress._Bar, "advance", noted)
    st.denoise(rng.normal(photo, 20), progress=True, **options)
    _, done, total = amounts[-1]
    assert done == pytest.approx(total)
    assert max(amount for amount, _, _ in amounts) < 0.5
