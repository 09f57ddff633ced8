"""Several inputs, saved weights, the report, and the options for real noise."""

import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage

import suretune as st

# A record of version 1 with none of the optional fields, which must still open.
OLD_RECORD = {"format_version": 1, "lam": [7.5], "params": {"TV": 7.5}, "sigma": 10.0}


@pytest.fixture
def run(run, rng, photo):
    for name in "ab":
        np.save(f"{name}.npy", photo[:48, :48] + rng.normal(0, 10, (48, 48)))
    return run


def test_one_bad_file_does_not_lose_the_others(run):
    Path("bad.npy").write_text("no")
    status, out, err = run("denoise a.npy bad.npy b.npy -o clean --json -q --report r.html")
    assert status == 2
    assert [json.loads(line)["input"] for line in out.splitlines()] == ["a.npy", "b.npy"]
    assert all(words in err for words in ("cannot read bad.npy", "1 of 3"))
    assert sorted(path.name for path in Path("clean").iterdir()) == ["a.npy", "b.npy"]
    np.testing.assert_array_equal(np.load("clean/b.npy"), st.denoise(np.load("b.npy")).estimate)
    assert "Failed: cannot read bad.npy" in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("a.npy b.npy -o .", "is an input"),
        ("a.npy b.npy -o out.npy", "must be a folder"),
        ("a.npy ./a.npy -o out", "both be written"),
        ("a.npy -o c.npy --report r.txt", "must end in"),
        ("a.npy -o c.npy --params b.npy", "not JSON"),
        ("a.npy -o c.npy --params new.json", "newer suretune"),
        ("a.npy -o c.npy --params two.json", "several records"),
        ("a.npy -o c.npy --params other.json", "command deblur"),
        ("a.npy -o c.npy --params old.json --penalty hessian", "parameters for TV"),
        ("a.npy -o c.npy --noise pink", "--noise"),
        ("a.npy -o c.npy --noise poisson", "poisson-gaussian"),
        ("a.npy -o c.npy --spacing 1,2,3", "spacing"),
        ("a.npy -o c.npy --saturation high", "--saturation"),
        ("a.npy -o b.npy --noise-kernel b.npy", "is an input"),
    ],
)
def test_refusals_change_no_file(run, line, words):
    Path("old.json").write_text(json.dumps(OLD_RECORD))
    Path("new.json").write_text(json.dumps({**OLD_RECORD, "format_version": 2}))
    Path("other.json").write_text(json.dumps({**OLD_RECORD, "command": "deblur"}))
    Path("two.json").write_text(2 * (json.dumps(OLD_RECORD) + "\n"))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, err = run(f"denoise {line}")
    assert (status, words in err) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "command",
    ["denoise", "denoise --penalty hessian", "deblur --psf gaussian:1 --no-fit-psf", "complete"],
)
def test_saved_parameters_are_used_with_no_search(run, command):
    out = run(f"{command} a.npy -o tuned.npy --sigma 10 --json")[1]
    Path("p.json").write_text(out, "utf-16")  # as PowerShell saves it
    command = command.removesuffix(" --penalty hessian")
    first, other = json.loads(out), run(f"{command} b.npy -o c.npy --params p.json --json")[1]
    assert [json.loads(other)[name] for name in ("params", "blend", "history")] == [
        first["params"],
        first["blend"],
        [],
    ]
    run(f"{command} a.npy -o again.npy --sigma 10 --params p.json")
    assert np.std(np.load("again.npy") - np.load("tuned.npy")) < 0.2 * first["rmse"]


def test_a_record_of_the_first_release_gives_its_total_variation(run):
    Path("old.json").write_text(json.dumps(OLD_RECORD))
    assert run("denoise a.npy -o c.npy --params old.json")[0] == 0
    exact = st.solve(np.load("a.npy"), st.penalties.TV(), 7.5).estimate
    np.testing.assert_allclose(np.load("c.npy"), exact, atol=0.5)


@pytest.mark.parametrize("command", ["trend", "variance"])
def test_series_take_saved_parameters_and_several_tables(run, rng, command):
    for name in "ab":
        pd.DataFrame({"y": rng.normal(size=80) * np.repeat([1, 4], 40)}).to_csv(f"{name}.csv")
    Path("p.json").write_text(run(f"{command} a.csv --y y --json")[1])
    out = run(f"{command} a.csv b.csv --y y -o fits --params p.json --json")[1]
    expected = json.loads(Path("p.json").read_text())["lam"]
    assert [json.loads(line)["lam"] for line in out.splitlines()] == [expected] * 2
    assert len(list(Path("fits").iterdir())) == 4
    assert "order 1" in run(f"{command} b.csv --y y --order 2 --params p.json")[2]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_names_stay_text(run):
    Path("a.npy").rename(name := "<script>$x_$&.npy")
    assert run(f"denoise {name} -o c.npy --sigma 30 --report r.html")[0] == 0
    page = Page("r.html")
    images = [attrs for tag, attrs in page.tags if tag == "img"]
    assert [image["alt"] for image in images] == [
        "after",
        "before",
        "before",
        "after",
        "residual",
        "error map",
        "risk curve",
        "noise",
    ]
    assert all(image["src"].startswith("data:image/png") for image in images)
    assert not {"script", "link", "a"} & {tag for tag, _ in page.tags}
    assert all(words in page.text for words in (name, "less noise than sigma"))


def test_a_columns_name_is_not_markup_or_mathematics(run, rng):
    pd.DataFrame({"<b>$\\x$": rng.normal(size=40)}).to_csv("t.csv")
    assert run("trend t.csv --y <b>$\\x$ --report r.html")[0] == 0
    assert "b" not in {tag for tag, _ in Page("r.html").tags}


def test_a_files_voxel_sizes_enter_the_penalty(run, rng):
    stack = (np.indices((6, 20, 20)).sum(0) * 5 + rng.normal(0, 9, (6, 20, 20))).astype("f4")
    tifffile.imwrite("z.tif", stack, imagej=True, metadata={"axes": "ZYX", "spacing": 4})
    for option, spacing in [("", (4, 1, 1)), ("--spacing 1,1,1", None)]:
        run(f"denoise z.tif -o c.npy --penalty tv {option}")
        expected = st.denoise(stack, penalty=st.penalties.TV(spacing=spacing))
        np.testing.assert_array_equal(np.load("c.npy"), expected.estimate)


def test_a_warning_names_the_option_that_ends_it(run, rng, photo):
    np.save("photons.npy", 3 * rng.poisson(np.kron(photo, np.ones((2, 2))) / 3) + 20)
    assert "--noise poisson-gaussian" in run("denoise photons.npy -o c.npy --noise gaussian")[2]
    record = json.loads(run("denoise photons.npy -o c.npy --noise poisson-gaussian --json")[1])
    assert record["photon_noise"]["gain"] == pytest.approx([3], rel=0.1)
    assert (record["warnings"], type(record["sigma"])) == ([], float)

    np.save("grain.npy", photo + ndimage.gaussian_filter(rng.normal(0, 50, photo.shape), 1))
    assert "--noise correlated" in run("denoise grain.npy -o c.npy --noise gaussian")[2]
    assert "warning" not in run("denoise grain.npy -o c.npy --noise-kernel gaussian:1")[2]
