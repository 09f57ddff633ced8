import matplotlib
import numpy as np
import pytest
from hypothesis import settings
from skimage import data

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(2014)


@pytest.fixture(scope="session")
def photo():
    """A 128 × 128 grey crop with edges, flat areas and texture."""
    crop = data.camera()[90:218, 180:308].astype(float)
    crop.flags.writeable = False
    return crop
