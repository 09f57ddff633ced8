"""The patch-group denoiser, against plain loops and against simulation; and the reported error."""

import numpy as np
import pytest
from scipy import ndimage

import suretune as st
from suretune.denoisers.groups import NEARNESS, Grouping, Groups
from suretune.util.arrays import rms

GROUPING = Grouping((6, 8), (6, 6), (8, 8))


def corners_of(groups):
    """A row of (row, column) for each group, without the repeats that fill the last batch."""
    flat = np.concatenate([band.mT.reshape(-1, band.shape[1]) for band in groups._bands])
    margins = [before for before, _ in groups._margins[1:]]
    return np.stack(np.unravel_index(flat, groups._padded), -1) - margins


def patches(image, corners):
    return np.array([image[i : i + 6, j : j + 8].ravel() for i, j in corners], float)


def test_a_group_holds_the_nearest_patches(rng, photo):
    guide = rng.normal(photo[:40, :40] / 10).astype(np.float32)
    for group in corners_of(Groups(guide[None], GROUPING, 16)):
        near = np.array([(i, j) for i in range(35) for j in range(33)])
        near = near[(np.abs(near - group[0]) <= 8).all(1)]

        def distances(corners, first=group[:1]):
            apart = ((patches(guide, corners) - patches(guide, first)) ** 2).sum(1)
            return apart + NEARNESS * 48 * ((corners - first) ** 2).sum(1) / 64

        assert len(np.unique(group, axis=0)) == 16
        # The kernel's reach along a row is rounded to whole vectors.
        inside = near[near[:, 1] - group[0, 1] < 8]
        assert distances(group).max() <= np.sort(distances(inside))[15] * (1 + 1e-4)


def test_the_kernel_is_ridge_regression(rng, photo):
    pilot = (photo[:40, :40] / 10).astype(np.float32)
    y = rng.normal(pilot).astype(np.float32)
    groups, removed, mass = Groups(pilot[None], GROUPING, 16), *np.zeros((2, 40, 40))
    for group in corners_of(groups):
        clean, noisy = (rows - rows.mean(0) for rows in (patches(a, group) for a in (pilot, y)))
        gram = clean @ clean.T + 48 * np.eye(16)
        weight = 1 / (17 - (48 / np.diag(np.linalg.cholesky(gram)) ** 2).sum())
        for (i, j), noise in zip(group, 48 * np.linalg.solve(gram, noisy), strict=True):
            removed[i : i + 6, j : j + 8] += weight * noise.reshape(6, 8)
            mass[i : i + 6, j : j + 8] += weight
    np.testing.assert_allclose(
        groups.filtered(y[None], pilot[None], 1.0)[0], y - removed / mass, atol=5e-3
    )


@pytest.mark.parametrize("shape", [(96, 96), (20, 24, 24)])
@pytest.mark.long
def test_sure_is_unbiased_though_the_groups_jump(shape, photo):
    truth = (
        photo[:96, :96]
        if len(shape) == 2
        else np.array([photo[n : n + 24, 40:64] for n in range(20)])
    )
    name = "groups" if len(shape) == 2 else "groups-3d"
    params, gaps = {"params": {"TV": 10.0}, "blend": {name: 1.0}}, []
    for seed in range(12):
        y = np.random.default_rng(seed).normal(truth, 15).astype(np.float32)
        result = st.denoise(y, sigma=15, params=params, seed=seed)
        error = np.sum((result.estimate - truth) ** 2)
        # The noise's own energy is most of the scatter, and is known here.
        gaps.append((result.risk - np.sum((y - truth) ** 2) + 225 * y.size) / error - 1)
    assert abs(np.mean(gaps)) < 0.06


@pytest.mark.parametrize(
    "shape", [(4, 120), (120, 4), (17, 25), (2, 30, 19), (30, 19, 3), (5, 5, 17), (16, 6, 5)]
)
def test_any_shape_is_denoised(shape, rng):
    result = st.denoise(rng.normal(0, 1, shape), sigma=1)
    assert any(name.startswith("groups") for name in result.blend)
    assert rms(result.estimate) < 0.4


def test_the_error_of_a_checkerboard_is_not_overstated(rng):
    truth = np.kron(np.indices((4, 4)).sum(0) % 2 * 100.0, np.ones((32, 32)))
    results = [st.denoise(rng.normal(truth, 15)) for _ in range(8)]
    errors = [np.sum((result.estimate - truth) ** 2) for result in results]
    assert 0.7 < np.median(np.divide([result.risk for result in results], errors)) < 1.4


def test_a_trend_never_reports_no_error(rng):
    truth, covered = np.linspace(0, 5, 200), 0
    for _ in range(30):
        result = st.trend_filter(rng.normal(truth), noise="gaussian")
        low, high = result.rmse_interval
        assert 0 < low <= result.rmse <= high < 1
        covered += low <= rms(result.estimate - truth) <= high
    assert covered >= 26


def test_the_error_map_follows_the_true_error(rng, photo):
    result = st.denoise(rng.normal(photo, 20))
    local = np.sqrt(ndimage.gaussian_filter((result.estimate - photo) ** 2, 4))
    assert np.corrcoef(local.ravel(), result.error_map().ravel())[0, 1] > 0.75
    assert rms(result.error_map()) == pytest.approx(result.rmse, rel=1e-4)


def test_a_mask_of_zeros_upsets_neither_sigma_nor_the_error(rng, photo):
    inside = np.hypot(*np.indices(photo.shape) - 64) < 50
    truth = np.where(inside, photo + 60, 0)
    result = st.denoise(np.where(inside, rng.normal(truth, 10), 0))
    assert result.sigma == pytest.approx(10, rel=0.1)
    assert result.rmse == pytest.approx(rms(result.estimate - truth), rel=0.25)


def test_a_large_array_goes_in_tiles_without_dask(monkeypatch, rng, photo):
    y = rng.normal(np.tile(photo, (2, 2)), 15).astype(np.float32)
    whole = st.denoise(y)
    monkeypatch.setattr("suretune.plan.division.LARGE", 1000)
    monkeypatch.setattr("suretune.tiled.tiling.BLENDED_TILE", 200**2)
    monkeypatch.setitem(__import__("sys").modules, "dask", None)
    tiled = st.denoise(y)
    assert type(tiled.estimate) is np.ndarray
    assert 0 < rms(tiled.estimate - whole.estimate) < 0.15 * whole.rmse
    assert tiled.rmse == pytest.approx(whole.rmse, rel=0.1)
