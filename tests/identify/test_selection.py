"""`select`, and a noise model that joins it through the registry."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from noises import white
from scipy import ndimage

import suretune as st
from suretune.identify.selection import MARGIN, Detector, select
from suretune.noise.model import Proposal
from suretune.noise.registry import REGISTRY
from suretune.util.arrays import rms


@dataclass(frozen=True)
class Scored:
    name: str
    score: float

    def fit(self, data):
        return self.name

    def deviance(self, model, data):
        return self.score


@given(some.lists(some.floats(-1, 1), unique=True, max_size=5), some.randoms())
def test_the_least_deviance_wins_by_a_margin_in_any_order(scores, random):
    candidates = [Scored(str(score), score) for score in scores]
    random.shuffle(candidates)
    selection = select("null", candidates, None)
    best = min(scores, default=0)
    assert selection.choice == (str(best) if best < -MARGIN else "null")
    assert sorted(selection.scores.values()) == sorted([0, *scores])


def test_among_tests_that_say_yes_the_highest_rank_wins():
    tests = [Detector("no", lambda _: None, 3), Detector("b", str, 2), Detector("a", str, 1)]
    assert select(None, tests, "data").name == select(None, tests[::-1], "data").name == "b"


@dataclass(frozen=True)
class Shadows(st.noise.NoiseModel):
    """σ is inversely proportional to the brightness, as after taking a logarithm."""

    level: float | None = None

    name = "shadows"
    estimated = True

    def variance(self, mean):
        return (self.level / np.maximum(mean, 20)) ** 2

    def fit(self, data):
        blocks = data.required_blocks("name another model")[0]
        return Shadows(float(np.sqrt(np.mean(blocks.power(9, 14) * blocks.means**2))))

    def propose(self, data):
        return [Proposal(self, margin=0.01)]


@pytest.fixture
def scene(monkeypatch, photo):
    monkeypatch.setitem(REGISTRY, "shadows", Shadows())
    return ndimage.gaussian_filter(photo, 1.5) + 60


def test_auto_finds_a_model_of_one_class_and_one_line(rng, scene):
    y = rng.normal(scene, 1000 / scene)
    result = st.denoise(y)
    assert result.noise.level == pytest.approx(1000, rel=0.05)
    assert result.rmse == pytest.approx(rms(result.estimate - scene), rel=0.25)
    assert st.denoise(y, tile=64).noise.name == "shadows"
    assert st.denoise(y, params=result).noise.name == "shadows"
    assert st.estimate_noise(white(scene, rng)).name == "gaussian"


@pytest.mark.parametrize("option", ["", "--noise shadows"])
def test_the_command_and_its_record_know_the_model_too(run, rng, scene, option):
    np.save("in.npy", rng.normal(scene, 1000 / scene))
    status, out, _ = run(f"denoise in.npy -o out.npy --json {option}")
    assert (status, json.loads(out)["noise"]) == (0, "shadows")
