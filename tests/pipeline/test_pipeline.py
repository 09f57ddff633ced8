"""What holds for every verb, since all go through one pipeline."""

import ast
import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import suretune as st
from suretune import pipeline
from suretune.penalties import L1
from suretune.problem import Request, tasks

PACKAGE = Path(st.__file__).parent


@pytest.mark.parametrize("tile", [None, 48])
def test_the_name_of_a_verb_decides_nothing(rng, photo, tile):
    y = rng.normal(photo[:48, :48], 10)
    renamed = dataclasses.replace(tasks.DENOISE, name="complete")
    found = pipeline.run(y, Request(task=renamed, saturation="auto", tile=tile))
    np.testing.assert_array_equal(found.estimate, st.denoise(y, tile=tile).estimate)


def test_nobody_asks_a_noise_model_or_an_operator_for_its_type():
    kinds = {*st.noise.__all__, *st.operators.__all__} - {"Operator"}
    asked = []
    for layer in ("api", "pipeline", "plan", "methods", "identify", "problem", "tiled"):
        for path in (PACKAGE / layer).glob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
                    names = {getattr(each, "id", "") for each in ast.walk(node.args[1])}
                    asked += [f"{path.name}: {name}" for name in names & kinds]
    assert not asked


def test_an_error_in_one_of_several_independent_parts_names_it(rng):
    with pytest.raises(st.InputError, match="column b: "):
        st.trend_filter(pd.DataFrame({"a": rng.normal(size=40), "b": np.nan}))
    with pytest.raises(st.InputError, match="channel 1: psf"):
        st.deblur(rng.normal(size=(2, 24, 24)), [np.eye(3) / 3, 0 * np.eye(3)], channel_axis=0)


def test_a_path_with_a_design_can_be_pickled(rng):
    path = st.solution_path(rng.normal(size=12), L1(), operator=rng.normal(size=(12, 4)))
    copy = pickle.loads(pickle.dumps(path))
    np.testing.assert_array_equal(copy.at(0.1).estimate, path.at(0.1).estimate)
