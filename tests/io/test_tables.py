"""Text tables as people save them."""

import numpy as np
import pytest

from suretune import InputError
from suretune.io.tables import Dialect
from suretune.io.tables.grid import read_grid

VALUES = [[1.5, np.nan, -3], [4, 0.25, np.nan]]
NAMED = "site,a,b,c\nCafé,1.5,,-3\nPub,4,0.25,NA\n"


@pytest.fixture
def read(tmp_path):
    def reader(content, header=None, labels=None, decimal=None):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_grid(path, header, labels, Dialect(decimal))

    return reader


@pytest.mark.parametrize(
    "content",
    [
        NAMED,
        *(NAMED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        NAMED.replace("\n", "\r\n\r\n"),
        NAMED.replace("\n", ",\r"),
        NAMED.replace(",", "\t"),
        "sep=;\n" + NAMED.replace(",", ";").replace(".", ","),
        "Survey,,,\n,,,\n" + NAMED + ",,,\n",
        "Survey\n" + NAMED,
        "# a comment\n1.5  nan −3\n 4e0 .25 NaN",
        "1.5,,-3\n4,0.25,",
        '"1,5",,-3\n4,"0,25",#N/A',
        ",0,1,2\nx,1.5,,-3\ny,4,0.25,\n",
        "country,1990,1995,2000\nx,1.5,,-3\ny,4,0.25,\n",
    ],
)
def test_every_spelling_gives_the_same_values(read, content):
    np.testing.assert_array_equal(read(content).values, VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_and_style_are_written_back(read, tmp_path, encoding):
    grid = read(NAMED.replace(",", ";").replace(".", ",").encode(encoding))
    grid.write(tmp_path / "out.csv", np.array([[1, 2.5, 3], [4, 5, 6]]))
    assert (tmp_path / "out.csv").read_text(encoding) == "site;a;b;c\nCafé;1;2,5;3\nPub;4;5;6\n"


def test_numbers_that_may_be_names_warn(read):
    body = "1,7,2\n2,5,\n3,1,9\n4,8,3\n"
    for content, options, width, warnings in [
        (body, {}, 3, 1),
        (body, {"labels": True}, 2, 0),
        ("id,a,b\n" + body, {}, 2, 1),
        ("id,a,b\n" + body, {"labels": False}, 3, 0),
        (NAMED + "Total,5,1,2", {}, 3, 1),
    ]:
        grid = read(content, **options)
        assert (grid.values.shape[1], len(grid.warnings)) == (width, warnings)


def test_an_ambiguous_comma_needs_the_option(read):
    with pytest.raises(InputError, match="--decimal"):
        read("1,250;7\n3;4")
    assert read("1,250;7\n3;4", decimal=",").values[0, 0] == 1.25


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "it is empty"),
        (",,\n,,", "it is empty"),
        (b"\x01\x02\0\x03", "not a text table"),
        ("a,b\n", "holds no numbers"),
        ("1,2\n3,4,5\n6,7", "line 2: 3 cells"),
        ("1,2\n3,inf\n", "line 2, column 2"),
        ("1,2\n3,1e999\n", "line 2, column 2"),
        ("#DIV/0!,2,3\n3,4,5\n6,7,9", "line 1, column 1"),
    ],
)
def test_bad_tables_are_named(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)
