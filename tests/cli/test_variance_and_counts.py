"""`suretune variance`, and `suretune trend --noise`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from family_cases import steps

import suretune as st


@pytest.fixture
def table(run, rng):
    rate, hours = 2 * np.exp(steps(120)), rng.integers(1, 4, 120)
    columns = {"day": pd.date_range("2020-01-01", periods=120), "hours": hours}
    columns |= {"calls": rng.poisson(hours * rate), "won": rng.binomial(hours, 1 / (1 + rate))}
    frame = pd.DataFrame({**columns, "gain": rng.normal(0, rate), "cost": rng.gamma(3, rate)})
    frame.to_csv("in.csv", index=False)
    np.save("cube.npy", rng.normal(size=(6, 5, 8)))
    return frame


@pytest.mark.parametrize(
    ("column", "options", "noise"),
    [
        ("calls", "Poisson --exposure hours", lambda hours: st.noise.Poisson(hours)),
        ("won", "poisson --exposure 2", lambda _: st.noise.Poisson(2)),
        ("won", "binomial --trials hours", st.noise.Binomial),
        ("cost", "gamma --shape 3", lambda _: st.noise.Gamma(3)),
        ("cost", "exponential", lambda _: "exponential"),
    ],
)
def test_a_trend_is_the_librarys(run, table, column, options, noise):
    status, out, _ = run(f"trend in.csv --x day --y {column} --noise {options} --json")
    expected = st.trend_filter(table[column], table["day"], noise=noise(table["hours"]))
    assert (status, json.loads(out)["criterion"]) == (0, expected.criterion)
    np.testing.assert_allclose(pd.read_csv("in-trend.csv")["fitted"], expected.estimate, rtol=1e-5)


def test_the_variance_of_a_column(run, table):
    assert "cross-validation" in run("variance in.csv --x day --y gain --order 0")[1]
    expected = st.smooth_variance(table["gain"], order=0).estimate
    np.testing.assert_allclose(pd.read_csv("in-variance.csv")["variance"], expected, rtol=1e-5)
    assert Path("in-variance.png").read_bytes().startswith(b"\x89PNG")


def test_the_variance_of_a_lattice_of_integers_keeps_its_fractions(run, rng):
    values = rng.normal(0, 30, (6, 5, 8)).astype(np.int16) | 1
    tifffile.imwrite("in.tif", values, photometric="minisblack")
    assert not run("variance in.tif -o out.tif --time-axis 2 --periodic 0 --lam 1 --lam 2")[0]
    expected = st.smooth_variance(values, time_axis=2, periodic=0, lam=[1, 2]).estimate
    np.testing.assert_allclose(tifffile.imread("out.tif"), expected)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("trend in.csv --y gain --noise poisson", "negative"),
        ("trend in.csv --y cost --noise poisson", "fractional"),
        ("trend in.csv --y won --noise binomial", "needs --trials"),
        ("trend in.csv --y won --trials 3", "needs --noise binomial"),
        ("trend in.csv --y calls --noise poisson --exposure area", "no column named 'area'"),
        ("trend in.csv --y calls --noise poisson --sigma 1", "sigma is for Gaussian"),
        ("trend in.csv --y calls --noise other", "--noise must be"),
        ("variance in.csv", "pass --y"),
        ("variance in.csv --y gain --method sukls", "shape above 1"),
        ("variance in.csv --y gain --time-axis 0", "--time-axis is for a lattice"),
        ("variance cube.npy --y gain", "--y is for a table"),
        ("variance cube.npy --time-axis 3", "time_axis"),
        ("variance cube.npy -o cube.npy", "is an input"),
        ("variance absent.npy", "cannot read"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(run, table, line, words):
    before = set(Path().iterdir())
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err
    assert set(Path().iterdir()) == before
