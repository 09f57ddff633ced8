"""What every member of a blend does, the library's and a user's alike."""

import numpy as np
import pytest
from scipy import ndimage

from suretune.denoisers import catalogue
from suretune.denoisers.base import Ensemble
from suretune.denoisers.external import External
from suretune.denoisers.image import Image, UserUnits
from suretune.methods.nonnegative_fits import MEMBERS, Deconvolution
from suretune.solvers.positive import Scene
from suretune.util.arrays import rms

OWN = External("own", lambda y, sigma: ndimage.gaussian_filter(y, (0, 1, 1)))
LISTS = {
    "signals": (catalogue.DENOISING, (1, 2000)),
    "images": (catalogue.IMAGES, (1, 96, 96)),
    "colours": (catalogue.CAMERA, (3, 96, 96)),
    "volumes": (catalogue.VOLUMES, (1, 12, 32, 32)),
    "channels": (catalogue.CHANNELS, (6, 48, 48)),
    "photos": (catalogue.PHOTOS, (1, 96, 96)),
    "plug-and-play": (catalogue.PLUG_AND_PLAY, (1, 96, 96)),
    "own": ([OWN], (2, 48, 48)),
}
CASES = [(kind, member.name) for kind, (members, _) in LISTS.items() for member in members]
UNITS = UserUnits(np.zeros(1), 1.0, 1.0, 0, np.float64)


def truth_of(shape):
    places = np.indices(shape[1:]).sum(0)
    return np.resize(3 * np.sin(places / 9) + 4 * (places % 60 > 30), shape)


def estimate(members, name, y):
    fit = ndimage.gaussian_filter(y, 1, axes=range(1, y.ndim))
    return Ensemble(members, {name: 1.0}).combined(Image(y, fit, UNITS))


def test_every_member_is_covered():
    every = {member.name for denoises in (True, False) for member in catalogue.every(denoises)}
    assert every <= {name for _, name in CASES}


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_a_denoiser_removes_noise_repeatably_and_leaves_its_input_alone(rng, kind, name):
    members, shape = LISTS[kind]
    truth = truth_of(shape)
    y = rng.normal(truth).astype(np.float32)
    y.flags.writeable = False
    x = estimate(members, name, y)
    assert (x.shape, x.dtype) == (y.shape, np.float32)
    assert rms(x - truth) < 0.8
    np.testing.assert_array_equal(estimate(members, name, y), x)


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_a_small_step_measures_the_covariance_of_a_denoiser_with_its_noise(rng, kind, name):
    """Stein's lemma, on which the risk estimate of every blend rests."""
    members, shape = LISTS[kind]
    truth = truth_of(shape)
    noise = rng.normal(size=shape)
    signs = rng.choice([-1.0, 1.0], shape)
    x, mirrored, moved = (
        estimate(members, name, (truth + part).astype(np.float32))
        for part in (noise, -noise, noise + 0.05 * signs)
    )
    covariance = np.mean((x - mirrored) * noise) / 2
    assert np.mean((moved - x) * signs) / 0.05 == pytest.approx(covariance, abs=0.04)


@pytest.mark.parametrize("member", MEMBERS, ids=lambda member: member.name)
def test_a_deconvolution_is_nonnegative_and_explains_its_data(rng, member):
    truth = np.zeros((48, 48))
    truth[10::14, 10::14] = 600
    psf = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]) / 256
    mean = ndimage.convolve(truth, psf)
    y = rng.normal(mean)[np.newaxis].astype(np.float32)
    image = Deconvolution.begin([Scene(truth.shape, psf, 0.0, 1.0)], np.array([40.0]), y)
    x, blurred = Ensemble(MEMBERS, {member.name: 1.0}).combined(image)
    assert x.min() >= 0
    assert rms(x - truth) < rms(y - truth)
    assert rms(blurred - mean) < 1


def test_only_members_with_a_share_and_what_they_need_are_run(rng):
    calls = []
    idle = External("idle", lambda y, sigma: calls.append(y) or y)
    y = rng.normal(size=(2, 48, 48)).astype(np.float32)
    blended = Ensemble([idle, OWN], {"idle": 0.0, "own": 1.0}).combined(Image(y, y, UNITS))
    np.testing.assert_allclose(blended, ndimage.gaussian_filter(y, (0, 1, 1)), atol=1e-6)
    assert not calls
