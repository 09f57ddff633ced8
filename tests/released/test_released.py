"""What each release promised: its interface, its results, and what users stored with it."""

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
from suretune.denoisers.catalogue import COARSE, DEBLURRING, DENOISING, IMAGES, VOLUMES, WIDE

FIRST, SECOND = RELEASES = ("4ca6224", "08622a6")
HERE = Path(__file__).parent


def stored(release, name):
    return json.loads((HERE / release / name).read_text())


def promised(kind):
    interfaces = {release: stored(release, "interface.json")[kind] for release in RELEASES}
    return [
        pytest.param(name, value, id=f"{release}-{name}")
        for release, interface in interfaces.items()
        for name, value in interface.items()
    ]


@pytest.fixture
def released_members(monkeypatch):
    """The default has better members now. Those that records name must do as they did."""
    monkeypatch.setattr("suretune.denoisers.catalogue.IMAGES", DENOISING)
    monkeypatch.setattr("suretune.denoisers.catalogue.PHOTOS", DEBLURRING)


def unpickled(release, name):
    return pickle.loads((HERE / release / name).read_bytes())


@pytest.mark.parametrize(("name", "released"), promised("calls"))
def test_a_call_keeps_its_parameters(name, released):
    call = attrgetter(name)(st)
    assert callable(call)
    if released is None:
        return
    parameters = inspect.signature(call).parameters
    positional = [each for each, kind in released if kind == "positional"]
    assert [p.name for p in parameters.values() if p.kind != p.KEYWORD_ONLY] == positional
    assert {each for each, _ in released} <= set(parameters)
    added = set(parameters) - {each for each, _ in released}
    assert all(parameters[each].default is not inspect.Parameter.empty for each in added)


@pytest.mark.parametrize(("name", "released"), promised("attributes"))
def test_a_result_keeps_its_attributes(name, released):
    kind = getattr(st, name)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    assert set(released) <= {*dir(kind), *(field.name for field in fields)}


@pytest.mark.parametrize(("name", "released"), promised("flags"))
def test_a_command_keeps_its_flags(name, released):
    options = typer.main.get_command(app).commands[name].params
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert set(released) <= flags


def assert_same_result(release, name, corrections):
    """The tolerances allow for another processor's rounding, which a search amplifies. Where that
    makes the release itself stop a trial sooner, both of its outcomes are stored."""
    found = released_cases.outline(release, name)
    results = stored(release, "results.json")
    outcomes = [results[key] for key in (name, f"{name}, other processor") if key in results]
    expected = min(outcomes, key=lambda each: np.abs(np.subtract(each["lam"], found["lam"])).sum())
    expected |= corrections
    assert (found["form"], found["counts"]) == (expected["form"], expected["counts"])
    spread = np.ptp(expected["values"])
    assert found["values"] == pytest.approx(expected["values"], abs=2e-3 * spread)
    for figure in ("lam", "sigma", "risk", "risk_error"):
        wanted = expected[figure]
        assert found[figure] == (wanted and pytest.approx(wanted, rel=0.01)), figure


@pytest.mark.parametrize("name", released_cases.CASES[FIRST])
def test_a_verb_keeps_its_result_of_4ca6224(name, released_members):
    """corrected.json has the right values of the figures that were wrong. A blend's allowance for
    an estimated σ was biased, tune_function had too few probes, and the search for Ridge followed
    the risk of an iterate."""
    assert_same_result(FIRST, name, stored(FIRST, "corrected.json").get(name, {}))


@pytest.mark.parametrize("name", released_cases.CASES[SECOND])
def test_a_verb_keeps_its_result_of_08622a6(name, monkeypatch):
    """corrected.json has the cases in which a few values had a given PSF narrowed, an exact one
    among them; trends whose season or autocorrelation is now estimated by one likelihood; and a
    table whose gaps a Gaussian fills better."""
    members = [member for member in IMAGES if member not in COARSE]
    monkeypatch.setattr("suretune.denoisers.catalogue.IMAGES", members)
    members = [member for member in VOLUMES if member is not WIDE]
    monkeypatch.setattr("suretune.denoisers.catalogue.VOLUMES", members)
    assert_same_result(SECOND, name, stored(SECOND, "corrected.json").get(name, {}))


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize(
    ("line", "record", "expected"),
    [
        ("denoise", "denoise.json", "denoised.npy"),
        ("deblur --psf gaussian:1", "deblur.json", "deblurred.npy"),
    ],
)
def test_a_record_restores_an_image_as_it_did(run, release, line, record, expected):
    shutil.copytree(HERE / release, ".", dirs_exist_ok=True)
    assert run(f"{line} noisy.npy -o out.npy --params {record}")[0] == 0
    # The stored image ended a search, whose warm starts stop at a slightly different iterate.
    removed = np.load("noisy.npy") - np.load(expected)
    assert np.std(np.load("out.npy") - np.load(expected)) < 0.02 * np.std(removed)


@pytest.mark.parametrize("release", RELEASES)
def test_a_record_fits_a_trend_as_it_did(run, release):
    shutil.copytree(HERE / release, ".", dirs_exist_ok=True)
    assert run("trend series.csv --x t --y v -o out.csv --params trend.json")[0] == 0
    # A record holds λ and the periods. A season is fitted anew, and agrees to a tenth of the noise.
    record = stored(release, "trend.json")
    slack = 0.1 * record["sigma"] if record.get("periods") else 1e-8
    found, expected = map(pandas.read_csv, ("out.csv", "trend.csv"))
    pandas.testing.assert_frame_equal(found, expected, atol=slack)


@pytest.mark.parametrize("release", RELEASES)
def test_pickled_results_and_estimators_open(release):
    kept = unpickled(release, "fitted.pickle")
    expected = np.load(HERE / release / "fitted-expected.npz")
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
    kept = unpickled(FIRST, "more.pickle")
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


def test_pickled_bands_tables_classifiers_and_error_maps_open():
    kept = unpickled(SECOND, "fitted.pickle")
    expected = np.load(HERE / SECOND / "fitted-expected.npz")
    found = {
        "error_map": kept["denoise"].error_map(),
        "band": kept["trend"].band(),
        "classifier": kept["classifier"].predict_proba(expected["design"]),
        "filled": kept["table"].filled,
    }
    for name, values in found.items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-4)
    assert kept["psf"] == st.psf.Moffat(3)
    assert "background" in kept["spots"].summary()


@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize("name", ["photons", "correlated", "rician", "camera_noise"])
def test_a_pickled_noise_model_serves_again(name):
    kept = unpickled(SECOND, "fitted.pickle")[name]
    noise = getattr(kept, "noise", kept)
    y = np.abs(released_cases.COLOUR[:48, :48])
    if name == "camera_noise":
        result = st.denoise(y, noise=noise, channel_axis=-1)
    else:
        result = st.denoise(y[..., 1], noise=noise)
    assert result.noise.describe() == noise.describe()


def test_pickled_tiles_paths_and_columns_open():
    kept = unpickled(SECOND, "more.pickle")
    for name, restore in kept["tiles"].items():
        y = released_cases.UNFINISHED[name][1].astype(np.float32)
        found = restore(y, block_id=(0, 0))[::4, ::4]
        expected = kept["expected"][name]
        np.testing.assert_allclose(found, expected, atol=1e-3 * np.ptp(expected))
    np.testing.assert_allclose(kept["path"].at(0.1).estimate, kept["expected"]["path"])
    assert kept["columns"].estimate.shape == (60, 1)


def resumed(run, monkeypatch, line, y, job):
    def full(*_):
        raise OSError(28, "No space left on device")

    zarr.create_array("in.zarr", data=y.astype(np.float32))
    with monkeypatch.context() as patch:
        patch.setattr(volumes, "write_tile", full)
        run(line)
    # The input's fingerprint holds the times of its files, so that alone is made anew.
    path = Path("out.zarr.unfinished/job.json")
    path.write_text(json.dumps(job | {"inputs": json.loads(path.read_text())["inputs"]}))
    assert run(line)[0] == 0
    return zarr.open("out.zarr")[::3, ::3]


def test_a_tiled_run_that_4ca6224_left_unfinished_resumes(run, monkeypatch):
    line, y = released_cases.UNFINISHED["denoise"]
    found = resumed(run, monkeypatch, line, y, stored(FIRST, "job.json"))
    np.testing.assert_allclose(found, np.load(HERE / FIRST / "resumed.npy"), atol=0.01)


@pytest.mark.parametrize("name", released_cases.UNFINISHED)
def test_a_tiled_run_that_08622a6_left_unfinished_resumes(run, monkeypatch, name):
    line, y = released_cases.UNFINISHED[name]
    found = resumed(run, monkeypatch, line, y, stored(SECOND, f"job-{name}.json"))
    expected = np.load(HERE / SECOND / "resumed.npz")[name]
    np.testing.assert_allclose(found, expected, atol=1e-3 * np.ptp(expected))
