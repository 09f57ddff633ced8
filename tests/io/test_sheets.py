"""Workbooks, Parquet, and the spellings of numbers and dates."""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pytest
from hypothesis import given
from hypothesis import strategies as some

from suretune import InputError
from suretune.io.tables import Dialect
from suretune.io.tables.columns import Columns
from suretune.io.tables.numerals import numerals

DAYS = pd.date_range("2024-01-10", periods=30)


@pytest.fixture
def table(run, rng):
    values = (1000 + 20 * np.abs(np.arange(30) - 12) + rng.normal(0, 9, 30)).round(2)
    values[4] = np.nan
    frame = pd.DataFrame({"Day": DAYS, "Sales": values, "Code": "007", "=Note": "=1+1"})
    frame.to_csv("clean.csv", index=False)
    run("trend clean.csv --x day --y sales -o expected.csv")
    return frame


def fitted(name):
    reader = {".csv": pd.read_csv, ".xlsx": pd.read_excel, ".parquet": pd.read_parquet}
    return reader[Path(name).suffix](name)["fitted"]


def workbook(name, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)


@pytest.mark.parametrize("source", ["clean.csv", "in.xlsx", "in.parquet"])
@pytest.mark.parametrize("output", ["out.csv", "out.xlsx", "out.parquet"])
def test_every_format_gives_the_same_trend(run, table, source, output):
    table.set_index("Day").to_parquet("in.parquet")
    rows = [[None, day, None if np.isnan(y) else y] for day, y in table.iloc[:, :2].to_numpy()]
    above = [[None, "Sales report"], [], [None, "DAY ", "Sales"]]
    workbook("in.xlsx", Notes=[["none"]], Data=[*above, *rows[:9], [], *rows[9:]])
    assert run(f"trend {source} --x day --y sales -o {output}")[0] == 0
    np.testing.assert_allclose(fitted(output), fitted("expected.csv"))


def test_text_stays_text(run, table):
    assert "formulas" not in run("trend clean.csv --y sales -o out.xlsx")[2]
    header, first = list(openpyxl.load_workbook("out.xlsx").active.rows)[:2]
    found = [(cell.value, cell.data_type) for cell in (header[3], *first[1:4])]
    assert found == [("=Note", "s"), (table.Sales[0], "n"), ("007", "s"), ("=1+1", "s")]
    assert "formulas" in run("trend out.xlsx --y sales -o again.csv")[2]
    assert pd.read_csv("again.csv", dtype=str).loc[0, ["Code", "'=Note"]].tolist() == [
        "007",
        "'=1+1",
    ]


def test_a_matrix_keeps_its_names_in_every_format(run, rng):
    values = np.outer(rng.normal(size=12), rng.normal(size=6)) + rng.normal(0, 0.1, (12, 6))
    values[rng.random(values.shape) < 0.2] = np.nan
    frame = pd.DataFrame(values, index=pd.Index(list("abcdefghijkl"), name="site"))
    frame.rename(columns=str).to_parquet("in.parquet")
    np.save("in.npy", values)
    run("complete in.npy -o out.npy")
    assert run("complete in.parquet -o out.xlsx")[0] == 0
    written = pd.read_excel("out.xlsx", index_col=0)
    assert written.index.equals(frame.index)
    np.testing.assert_allclose(written, np.load("out.npy"))


def test_unclear_workbooks_name_the_cause(run):
    rows = [["y"], *([value] for value in (3, 1, 4, 1, 5, 9, 2, 6))]
    workbook("two.xlsx", North=rows, South=rows)
    workbook("formula.xlsx", Data=[*rows, ["=A2*2"]])
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(99))
    for name, words in [("two.xlsx", "--sheet"), ("formula.xlsx", "A10"), ("old.xls", ".xlsx")]:
        status, _, err = run(f"trend {name} --y y")
        assert (status, words in err) == (2, True)
    assert run("trend two.xlsx --y y --sheet south")[0] == 0


@pytest.mark.parametrize("name", ["clean.csv", "in.xlsx", "in.parquet"])
def test_tables_have_a_size_limit(run, table, monkeypatch, name):
    table.iloc[:, :2].to_excel("in.xlsx")
    table.to_parquet("in.parquet")
    monkeypatch.setenv("SURETUNE_MAX_VALUES", "20")
    assert "past the limit" in run(f"trend {name} --y sales")[2]


@pytest.fixture
def columns(tmp_path):
    def reader(text, encoding="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return Columns.read(tmp_path / "t.csv", Dialect(**options))

    return reader


@pytest.mark.parametrize(
    "form",
    [
        "%Y%m%d",
        "%Y/%m/%d",
        "%d.%m.%y",
        "%A, %B %d, %Y",
        "%d-%b-%Y",
        "%b. %dth %Y",
        "%m/%d/%Y %I:%M %p",
    ],
)
def test_date_spellings(columns, form):
    table = columns("x;y\n" + "".join(f"{day:{form}};1\n" for day in DAYS))
    np.testing.assert_array_equal(table.positions("x", None), DAYS)


def test_quarters(columns):
    found = columns("x,y\n2023Q4,1\n2024 q1,2").positions("x", None).astype("M8[D]")
    assert found.tolist() == [datetime.date(2023, 10, 1), datetime.date(2024, 1, 1)]


@given(some.integers(-(10**11), 10**11), some.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]))
def test_thousands_separators(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert numerals(pyarrow.array([text])).values[marks[1]][0] == cents / 100


def test_marks_that_could_mean_either(columns):
    assert columns('x,y\na,"1,250"\nb,0.5').values("y").tolist() == [1250, 0.5]
    assert columns("y\n1,5\n2\n3,25").values("y").tolist() == [1.5, 2, 3.25]
    assert (table := columns("x;y\na;1.250\nb;980")).values("y").tolist() == [1.25, 980]
    assert "--decimal" in table.warnings[0]
    assert columns("x;y\na;1.250\nb;980", decimal=",").values("y").tolist() == [1250, 980]


def test_a_code_page_can_be_named(columns):
    with pytest.raises(InputError, match="--encoding"):
        columns("цена,x\n1,2", "cp1251").values("цена")
    table = Columns.read(columns("цена,x\n1,2", "cp1251").path, Dialect(encoding="cp1251"))
    assert table.values("ЦЕНА").tolist() == [1]
