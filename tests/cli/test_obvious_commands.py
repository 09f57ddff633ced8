"""Folders, patterns, arrays in colour, and tables whose answers must stay."""

from pathlib import Path

import numpy as np
import pandas
import pytest

import suretune as st


@pytest.fixture
def frames(run, rng, photo):
    Path("frames").mkdir()
    Path("frames/notes.txt").write_text("not an image")
    for name in "ab":
        np.save(f"frames/{name}.npy", rng.normal(photo[:40, :40], 20))


@pytest.mark.parametrize("source", ["frames", "frames/*.npy"])
def test_a_folder_or_a_pattern_is_a_batch(run, frames, source):
    code, printed, errors = run(f"denoise {source} -o clean")
    assert (code, errors) == (0, "")
    assert "b.npy, file 2 of 2" in printed
    assert sorted(path.name for path in Path("clean").iterdir()) == ["a.npy", "b.npy"]


def test_a_folder_of_one_file_still_gives_a_folder(run, frames):
    Path("frames/b.npy").unlink()
    assert run("denoise frames -o clean")[0] == 0
    assert Path("clean/a.npy").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("denoise frames/*.tif -o clean", "no file matches"),
        ("trend empty --y v", "holds no file"),
        ("denoise frames -o frames", "input"),
    ],
)
def test_a_batch_that_cannot_run_changes_nothing(run, frames, line, cause):
    Path("empty").mkdir()
    before = Path("frames/a.npy").read_bytes()
    code, _, errors = run(line)
    assert code == 2
    assert cause in errors
    assert Path("frames/a.npy").read_bytes() == before


def test_an_array_in_colour_is_taken_as_such(run, rng, photo):
    y = rng.normal(photo[:48, :48, None], 20, (48, 48, 3))
    np.save("in.npy", y)
    assert run("denoise in.npy -o out.npy")[2] == ""
    np.testing.assert_allclose(np.load("out.npy"), st.denoise(y, channel_axis=-1).estimate)


def test_observed_answers_in_mixed_units_stay(run, rng):
    size = rng.normal(size=(120, 1))
    values = ([170, 70, 75] + [10, 12, 9] * (size + rng.normal(0, 0.7, (120, 3)))).round()
    table = pandas.DataFrame(values, columns=["height", "weight", "pulse"])
    table = table.mask(rng.random(values.shape) < 0.1)
    table.to_csv("survey.csv", index=False)
    for flag, is_kept in ("", True), ("--no-fill-only", False):
        printed = run(f"complete survey.csv -o filled.csv {flag}")[1]
        filled = pandas.read_csv("filled.csv")
        assert filled.notna().all(axis=None)
        assert filled.where(table.notna()).equals(table) == is_kept
        assert ("re-estimated" in printed) != is_kept


def test_a_matrix_says_that_it_was_re_estimated(run, rng):
    matrix = rng.normal(rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30)), 0.3)
    np.save("in.npy", np.where(rng.random(matrix.shape) < 0.2, np.nan, matrix))
    assert "re-estimated" in run("complete in.npy -o out.npy")[1]
