"""What release 4ca6224 promised: its interface, its results, and what users stored with it."""

import dataclasses
import inspect
import json
import pickle
import shutil
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas
import pytest
import released_cases
import typer
import zarr
from matplotlib import pyplot

import suretune as st
from suretune.cli import app, volumes
from suretune.denoisers.members import DEBLURRING, DENOISING

RELEASED = Path(__file__).parent / "released"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())
RESULTS = json.loads(released_cases.RESULTS.read_text())
CORRECTED = {
    # A blend's allowance for an estimated σ was biased.
    **{name: {"risk", "risk_error"} for name in released_cases.ESTIMATED_BLENDS},
    "tune_function": {"risk", "risk_error"},  # it had too few probes
    "tune no gradient": {"lam"},  # it followed the risk of an iterate, and Ridge is now solved
}


@pytest.fixture
def released_members(monkeypatch):
    """The default has better members now. Those that records name must do as they did."""
    monkeypatch.setattr("suretune.methods.blend.IMAGES", DENOISING)
    monkeypatch.setattr("suretune.methods.blend.PHOTOS", DEBLURRING)


def unpickled(name):
    return pickle.loads((RELEASED / name).read_bytes())


@pytest.mark.parametrize("name", INTERFACE["calls"])
def test_a_call_keeps_its_parameters(name):
    call, released = attrgetter(name)(st), INTERFACE["calls"][name]
    assert callable(call)
    if released is None:
        return
    parameters = inspect.signature(call).parameters
    positional = [each for each, kind in released if kind == "positional"]
    assert [p.name for p in parameters.values() if p.kind != p.KEYWORD_ONLY] == positional
    assert {each for each, _ in released} <= set(parameters)
    added = set(parameters) - {each for each, _ in released}
    assert all(parameters[each].default is not inspect.Parameter.empty for each in added)


@pytest.mark.parametrize("name", INTERFACE["attributes"])
def test_a_result_keeps_its_attributes(name):
    kind = getattr(st, name)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    assert set(INTERFACE["attributes"][name]) <= {*dir(kind), *(field.name for field in fields)}


@pytest.mark.parametrize("name", INTERFACE["flags"])
def test_a_command_keeps_its_flags(name):
    options = typer.main.get_command(app).commands[name].params
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert set(INTERFACE["flags"][name]) <= flags


@pytest.mark.parametrize("name", released_cases.CASES)
def test_a_verb_keeps_its_result(name, released_members):
    """The tolerances allow for another processor's rounding, which a search amplifies. Where that
    makes the release itself stop a trial sooner, both of its outcomes are stored."""
    found = released_cases.outline(name)
    outcomes = [RESULTS[key] for key in (name, f"{name}, other processor") if key in RESULTS]
    expected = min(outcomes, key=lambda each: np.abs(np.subtract(each["lam"], found["lam"])).sum())
    assert (found["form"], found["counts"]) == (expected["form"], expected["counts"])
    spread = np.ptp(expected["values"])
    assert found["values"] == pytest.approx(expected["values"], abs=2e-3 * spread)
    for figure in {"lam", "sigma", "risk", "risk_error"} - CORRECTED.get(name, set()):
        wanted = expected[figure]
        assert found[figure] == (wanted and pytest.approx(wanted, rel=0.01)), figure


@pytest.mark.parametrize(
    ("line", "record", "expected"),
    [
        ("denoise", "denoise.json", "denoised.npy"),
        ("deblur --psf gaussian:1", "deblur.json", "deblurred.npy"),
    ],
)
def test_a_record_restores_an_image_as_it_did(run, line, record, expected):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    assert run(f"{line} noisy.npy -o out.npy --params {record}")[0] == 0
    # The stored image ended a search, whose warm starts stop at a slightly different iterate.
    removed = np.load("noisy.npy") - np.load(expected)
    assert np.std(np.load("out.npy") - np.load(expected)) < 0.02 * np.std(removed)


def test_a_record_fits_a_trend_as_it_did(run):
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    assert run("trend series.csv --x t --y v -o out.csv --params trend.json")[0] == 0
    pandas.testing.assert_frame_equal(pandas.read_csv("out.csv"), pandas.read_csv("trend.csv"))


def test_pickled_results_and_estimators_open():
    kept, expected = unpickled("fitted.pickle"), np.load(RELEASED / "fitted-expected.npz")
    x = np.array([10.5, 80.5])
    found = {
        "denoise": kept["denoise"].estimate,
        "trend": kept["trend"].predict(x),
        "counts": kept["counts"].predict(x),
        "lasso": kept["lasso"].predict(expected["design"]),
        "trend_estimator": kept["trend_estimator"].predict(x[:, None]),
    }
    for name, values in found.items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-9)
    for result in (kept["denoise"], kept["trend"], kept["counts"], kept["lasso"].result_):
        assert "converged" in pickle.loads(pickle.dumps(result)).summary()
        pyplot.close(result.plot())


def test_pickled_noise_models_paths_and_lazy_estimates_open(released_members):
    kept = unpickled("more.pickle")
    found = {
        "fused": kept["fused"].predict(released_cases.DESIGN),
        "path": kept["path"].at(0.1).estimate,
        "variance": kept["variance"].predict([10.5]),
        "tile": kept["tile"](released_cases.COLOUR[:40, :40], block_id=(0, 0, 0))[::4, ::4],
    }
    for name, values in found.items():
        np.testing.assert_allclose(values, kept["expected"][name], rtol=1e-5, atol=1e-3)
    assert "gain 4" in kept["camera"].summary()
    again = st.denoise(released_cases.CORRELATED[:24, :24], noise=kept["correlated"].noise)
    np.testing.assert_allclose(again.estimate, kept["correlated"].estimate, atol=0.05)


def test_an_unfinished_tiled_run_resumes_to_the_same_result(run, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    line, job = "denoise in.zarr -o out.zarr --tile 48", Path("out.zarr.unfinished/job.json")
    zarr.create_array("in.zarr", data=released_cases.PHOTONS.astype(np.float32))
    with monkeypatch.context() as patch:
        patch.setattr(volumes, "write_tile", full)
        run(line)
    # The input's fingerprint holds the times of its files, so that alone is made anew.
    inputs = {"inputs": json.loads(job.read_text())["inputs"]}
    job.write_text(json.dumps(json.loads((RELEASED / "job.json").read_text()) | inputs))
    assert run(line)[0] == 0
    found = zarr.open("out.zarr")[::3, ::3]
    np.testing.assert_allclose(found, np.load(RELEASED / "resumed.npy"), atol=0.01)
