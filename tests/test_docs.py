"""The manual's examples run as they are printed."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data

import suretune as st

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks_in(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


GALLERY = blocks_in(ROOT / "docs/gallery.md", "python")
EXAMPLES = {page.name: "\n".join(blocks_in(page, "python")) for page in PAGES}
EXAMPLES = {name: code for name, code in EXAMPLES.items() if code and name != "gallery.md"}
# Without the synopsis, and the line that needs a cluster, which tests/cli/test_volumes.py starts.
COMMANDS = [
    line.partition("#")[0].removeprefix("suretune ").strip()
    for page in PAGES
    for block in blocks_in(page, "sh")
    for line in block.splitlines()
    if line.startswith("suretune ") and not re.search(r"\[|ADDRESS", line)
]


def assert_runs(code):
    names = {}
    exec(code, names)
    results = [value for value in names.values() if isinstance(value, st.Result)]
    assert results or len(names["table"])
    assert all(result.converged for result in results)


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_run_to_a_converged_result(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_runs(EXAMPLES[name])


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::suretune.SuretuneWarning")
@pytest.mark.parametrize("number", range(len(GALLERY)))
def test_each_script_of_the_gallery_runs_alone(number):
    assert_runs(GALLERY[number])


def write_inputs(rng):
    photo = data.astronaut()[40:168, 160:288]
    noisy = rng.normal(ndimage.gaussian_filter(photo, 1, axes=(0, 1)), 5).clip(0, 255).astype("u1")
    Path("frames").mkdir()
    pictures = "photo.jpg shaken.jpg photo.tif blurred.tif noisy.png scratched.png frames/a.png"
    for name in pictures.split():
        Image.fromarray(noisy).save(name)
    Image.fromarray(255 * np.eye(128, dtype=np.uint8)).save("scratches.png")
    tifffile.imwrite("psf.tif", st.psf.Gaussian(1).array(2).astype(np.float32))

    spots = ndimage.gaussian_filter(2e4 * (rng.random((12, 40, 40)) < 0.003), 1.5)
    stack = rng.poisson(spots + 10).astype(np.uint16)
    optics = {"axes": "ZYX", "Channel": {"EmissionWavelength": 520}}
    optics |= {"PhysicalSizeZ": 0.3, "PhysicalSizeY": 0.1, "PhysicalSizeX": 0.1}
    tifffile.imwrite("stack.ome.tif", stack, metadata=optics)
    tifffile.imwrite("stack.tif", stack)

    counts = rng.poisson(np.linspace(20, 90, 80)[:, None] * [1, 0.3, 5])
    table = pandas.DataFrame(counts, columns=["cases", "deaths", "sales"])
    gapped = table.mask(rng.random(table.shape) < 0.1)
    gapped.to_excel("survey.xlsx", index=False)
    gapped.to_csv("ratings.csv", index=False)
    table = table.assign(date=pandas.date_range("2024", periods=80), region=["north", "south"] * 40)
    table.to_csv("cases.csv", index=False)
    table.to_csv("sales.csv", index=False)


@pytest.mark.long
@pytest.mark.parametrize("line", COMMANDS)
def test_commands_run_as_printed(line, run, rng):
    write_inputs(rng)
    code, _, errors = run(line.replace("'", ""))
    assert code == 0, errors


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.long
def test_the_manual_builds_with_its_api_reference(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    reference = (tmp_path / "api" / "index.html").read_text("utf-8")
    assert all(name in reference for name in ("channel_axis", "PoissonGaussian", "per_feature"))
    denoise = reference[reference.index('id="suretune.denoise"') :]
    for name, default in {"progress": "False", "callback": "None", "workers": "None"}.items():
        entry = re.search(rf"<b><code>{name}</code></b>(.*?)–", denoise, re.DOTALL)[1]
        assert f"<code>{default}</code>" in entry
