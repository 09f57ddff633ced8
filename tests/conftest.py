import sys

import matplotlib
import numpy as np
import pytest
from hypothesis import settings
from skimage import data

from suretune.cli import main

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


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """The command in an empty folder. It gives its status, its stdout and its stderr."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["suretune", *line.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        return (ending.value.code or 0, *capsys.readouterr())

    return command
