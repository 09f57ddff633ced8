import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import psnr
from PIL import Image
from scipy import ndimage

import suretune as st


@pytest.fixture
def run(run, rng, photo):
    """The command, in a folder that holds noisy.png."""
    save("noisy.png", photo + rng.normal(0, 10, photo.shape))
    return run


def save(name, values):
    Image.fromarray(values.round().clip(0, 255).astype(np.uint8)).save(name)


def load(name):
    if name.endswith(".npy"):
        return np.load(name)
    with Image.open(name) as image:
        return np.array(image)


@pytest.mark.parametrize("output", ["out.png", "out.JPG", "out.tiff", "out.npy"])
def test_denoise_writes_a_better_image(run, photo, output):
    status, out, err = run(f"denoise noisy.png -o {output}")
    assert status == 0
    assert psnr(load(output), photo) > psnr(load("noisy.png"), photo) + 3
    assert all(word in out for word in ("regularisation", "estimated error", output))
    assert "tuning" not in err  # it is no terminal


def test_json_is_alone_on_stdout_and_matches_the_library(run):
    _, out, err = run("denoise noisy.png -o out.npy --sigma 10 --penalty anisotropic-tv --json -q")
    record = json.loads(out)
    expected = st.denoise(load("noisy.png"), sigma=10, penalty=st.penalties.TV(isotropic=False))
    assert (record["format_version"], record["sigma"], err) == (1, 10, "")
    assert (record["lam"], record["risk"]) == (expected.lam.tolist(), expected.risk)
    assert len(record["history"]) == len(expected.history)
    np.testing.assert_array_equal(load("out.npy"), expected.estimate)


@pytest.mark.parametrize("psf", ["gaussian:1.5", "psf.png", "psf.npy"])
def test_deblur(run, rng, photo, psf):
    kernel = np.array([[0, 0, 60, 255], [0, 120, 90, 0], [200, 40, 0, 0]], float)
    save("psf.png", kernel)
    np.save("psf.npy", kernel)
    if psf.startswith("gaussian"):
        blurred = ndimage.gaussian_filter(photo, 1.5)
    else:
        blurred = ndimage.convolve(photo, kernel / kernel.sum())
    crop = np.s_[10:74, 40:104]
    save("blurred.png", blurred[crop] + rng.normal(0, 2, (64, 64)))
    assert run(f"deblur blurred.png --psf {psf} -o out.png")[0] == 0
    assert psnr(load("out.png"), photo[crop]) > psnr(load("blurred.png"), photo[crop]) + 2.5


def test_a_constant_image_gives_itself_and_a_warning(run):
    save("flat.png", np.full((9, 9), 77.0))
    status, out, err = run("denoise flat.png -o out.png --json")
    assert (status, load("out.png").tolist()) == (0, load("flat.png").tolist())
    assert err == f"suretune: warning: {json.loads(out)['warnings'][0]}\n"


def test_an_array_that_looks_like_colour_is_queried(run, rng):
    np.save("in.npy", rng.normal(size=(20, 20, 3)))
    assert "--channel-axis" in run("denoise in.npy -o out.npy --penalty tv")[2]
    assert "--channel-axis" not in run("denoise in.npy -o out.npy --channel-axis -1")[2]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("denoise absent.png -o out.png", "absent.png"),
        ("denoise . -o out.png", "must be a folder"),
        ("denoise text.png -o out.png", "not a PNG"),
        ("denoise infinite.npy -o out.npy", "infinite"),
        ("denoise empty.npy -o out.npy", "empty"),
        ("denoise unit.npy -o out.png", "use .tif or .npy"),
        ("denoise cube.npy -o out.png", "cannot hold an array"),
        ("denoise noisy.png -o out.png --sigma 0", "sigma"),
        ("denoise noisy.png -o out.png --sigma much", "--sigma"),
        ("denoise noisy.png -o out.png --penalty other", "--penalty"),
        ("denoise noisy.png -o out.png --channel-axis 2", "--channel-axis"),
        ("denoise noisy.png -o out.gif", "must end in"),
        ("denoise noisy.png -o absent/out.png", "does not exist"),
        ("denoise noisy.png -o ./noisy.png", "is an input"),
        ("denoise noisy.png -o link.png", "is an input"),
        ("denoise noisy.png", "--output"),
        ("deblur noisy.png --psf zero.npy -o out.png", "sums to zero"),
        ("deblur noisy.png --psf cube.npy -o out.png", "same number of axes"),
        ("deblur noisy.png --psf unit.npy -o unit.npy", "is an input"),
        ("deblur noisy.png --psf gaussian:-1 -o out.png", "width"),
        ("deblur noisy.png --psf gaussian:1e9 -o out.png", "width"),
        ("deblur noisy.png --psf gaussian:0 -o out.png", "width"),
        ("deblur noisy.png --psf gaussian:1 --boundary wrap -o out.png", "boundary"),
        ("demo -o out.txt", "must end in"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(run, rng, line, words):
    Path("text.png").write_text("not an image")
    Path("link.png").symlink_to("noisy.png")
    np.save("infinite.npy", [[1, np.inf]])
    np.save("empty.npy", np.zeros((0, 3)))
    np.save("zero.npy", np.zeros((3, 3)))
    np.save("unit.npy", rng.uniform(size=(9, 9)))
    np.save("cube.npy", rng.uniform(0, 255, (5, 5, 5)))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_demo_as_a_process(tmp_path):
    command = [sys.executable, "-m", "suretune", "demo"]
    out = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    figures = {line[:17].strip(): line[17:].split()[0] for line in out.splitlines()}
    assert float(figures["estimated error"]) == pytest.approx(
        float(figures["true error"]), rel=0.03
    )
    assert load(str(tmp_path / "suretune-demo.png")).std() > 20


def test_import_leaves_the_heavy_libraries_alone():
    code = "import sys, suretune.cli; print({*HEAVY} & set(sys.modules))"
    heavy = "numba matplotlib PIL pandas pyarrow scipy.fft scipy.linalg suretune.noise"
    code = code.replace("HEAVY", repr([*heavy.split(), "suretune.solvers"]))
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_inpaint_takes_a_mask_or_nan(run, photo):
    missing = np.zeros((48, 48), bool)
    missing[20:23] = True
    noisy = load("noisy.png")[:48, :48]
    save("scratched.png", np.where(missing, 255, noisy))
    save("mask.png", 255 * missing)
    np.save("gaps.npy", np.where(missing, np.nan, noisy))
    assert run("inpaint scratched.png --mask mask.png -o a.png")[0] == 0
    assert run("inpaint gaps.npy -o b.png")[0] == 0
    np.testing.assert_array_equal(load("a.png"), load("b.png"))
    assert psnr(load("a.png"), photo[:48, :48]) > psnr(noisy, photo[:48, :48])
    for line, words in [
        ("inpaint scratched.png -o c.png", "pass --mask"),
        ("inpaint noisy.png --mask mask.png -o c.png", "mask.png has shape"),
        ("inpaint scratched.png --mask mask.png -o mask.png", "is an input"),
    ]:
        status, _, err = run(line)
        assert status == 2
        assert words in err
    assert not Path("c.png").exists()


@pytest.mark.parametrize(("source", "output"), [("m.csv", "o.npy"), ("m.npy", "o.tsv")])
def test_complete_reads_and_writes_tables_and_arrays(run, rng, source, output):
    y = np.outer(rng.normal(size=20), rng.normal(size=12)) + rng.normal(0, 0.1, (20, 12))
    y[rng.random(y.shape) < 0.3] = np.nan
    np.save("m.npy", y)
    np.savetxt("m.csv", y, delimiter=",")
    status, out, _ = run(f"complete {source} -o {output} --json")
    assert (status, json.loads(out)["criterion"]) == (0, "gcv")
    written = load(output) if output == "o.npy" else np.loadtxt(output, delimiter="\t")
    np.testing.assert_allclose(written, st.complete(y).estimate, atol=1e-6)


@pytest.fixture
def levels(run, rng):
    """levels.csv in a given spelling of the dates, and the trend that it should give."""
    dates = pd.date_range("2021-01-01", periods=60)
    y = (np.abs(np.arange(60) - 25) + rng.normal(size=60)).round(2)
    y[7] = np.nan

    def write(form, rows=60):
        table = pd.DataFrame({"Date": dates.strftime(form), "Level": y, "fitted": "kept"})
        table[:rows].to_csv("levels.csv", index=False)
        return st.trend_filter(y)

    return write


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y %H:%M", "%d %b %Y"])
def test_trend_adds_a_column_and_draws(run, levels, form):
    expected = levels(form)
    status, out, _ = run("trend levels.csv --y level --x DATE --json")
    written = pd.read_csv("levels-trend.csv")
    assert (status, list(written)[:4]) == (0, ["Date", "Level", "fitted", "fitted_2"])
    assert list(written)[4:] == ["trend_low", "trend_high", "filled"]
    np.testing.assert_allclose(written["fitted_2"], expected.estimate, atol=1e-9)
    assert len(json.loads(out)["knots"]) == len(expected.knots)
    assert load("levels-trend.png").std() > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--y depth", "no column named 'depth'; it has 'Date', 'Level'"),
        ("--y Date", "line 2, column 'Date'"),
        ("--y Level --x Date", "day or its month first"),
        ("--y Level --x Level", "line 9"),
        ("--y Level --lam -1", "zero or more"),
        ("--y Level --order 7", "from 0 to 3"),
        ("--y Level -o levels.csv", "is an input"),
        ("--y Level --plot plot.gif", "must end in"),
    ],
)
def test_trend_refuses_with_the_cause_and_writes_nothing(run, levels, options, words):
    levels("%d/%m/%Y", rows=10)
    status, _, err = run(f"trend levels.csv {options}")
    assert (status, sorted(path.name for path in Path().iterdir())) == (
        2,
        ["levels.csv", "noisy.png"],
    )
    assert words in err
    assert run("trend levels.csv --y Level --x Date --date-format %d/%m/%Y")[0] == 0


@pytest.mark.parametrize(
    "command", ["denoise", "deblur", "inpaint", "complete", "trend", "variance", "demo"]
)
def test_help_teaches(run, command):
    status, text, _ = run(f"{command} -h")
    assert (status, text.count(f"  suretune {command}")) == (0, 2)
    assert "<" not in text
    assert command == "demo" or "More output:" in text
    assert "..." not in run("-h")[1].partition("Commands")[2]
