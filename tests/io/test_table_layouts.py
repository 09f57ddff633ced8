"""Tables as agencies, instruments and spreadsheets export them."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from pyarrow import parquet

import suretune as st
from suretune.io.destination import replacing
from suretune.io.tables import Dialect
from suretune.io.tables.columns import Columns
from suretune.io.tables.files import write_table
from suretune.io.tables.grid import read_grid

BODY = "1,2.5\n2,3.5\n3,1.25\n4,7\n"
Y = [2.5, 3.5, 1.25, 7]
SERIES = (np.abs(np.arange(36) - 14) + np.random.default_rng(0).normal(100, 1, 36)).round(2)
MONTHS = pd.date_range("2020-01-01", periods=36, freq="MS")


@pytest.fixture
def read(tmp_path):
    def reader(text, y="y", **options):
        (tmp_path / "t.csv").write_bytes(text.encode())
        return Columns.read(tmp_path / "t.csv", Dialect(**options), y)

    return reader


def column(cells, name="y"):
    csv.writer(text := io.StringIO()).writerows([[name, "z"], *([cell, "a"] for cell in cells)])
    return text.getvalue()


@pytest.mark.parametrize(
    ("text", "skipped"),
    [
        ("Sales by week\nx,y\n" + BODY, "line 1 "),
        ("Exported:,3 May\nBy:,the office\n\nx,y\n" + BODY, "lines 1 to 2"),
        ('# a note, with "a quote\n#\nx,y\n' + BODY, "lines 1 to 2"),
        ("x,y\n" + BODY + "\nSource: the office\n", "line 7"),
        ("x,y\n" + BODY + "Source: the office,\n", "line 6"),
        ("x,y\n" + BODY + "Total,14.25\n", "Total"),
        ("x,y\n" + BODY + "Rows:,4\nSource: the office, Paris, 2020\n", "lines 6 to 7"),
        (
            "x,y\n" + BODY + "Grand Total,14.25\n\nProvisional figures\nSee the notes\n",
            "lines 6 to 9",
        ),
        ("x,y\n1,2.5\n# restarted\n2,3.5\n3,1.25\n4,7\n", "line 3"),
        ("x,y\ns,[°C]\n" + BODY, "line 2"),
        ("Where,,What\nx,z,y\n" + BODY.replace(",", ",0,"), "line 1"),
        ("date;site;y\n" + BODY.replace(",", ";Nord;").replace(".", ","), None),
        ("# x,y\n" + BODY, None),
        ("# x y\n" + BODY.replace(",", " "), None),
        ("# y\n2.5\n3.5\n1.25\n7\n", None),
        ("# of visits,y\n" + BODY, None),
        ('"y"\n"a" 2.5\n"b" 3.5\n"c" 1.25\n"d" 7\n', "one name short"),
        ('"x"\t"y"\n"1"\t5\t2.5\n"2"\t5\t3.5\n"3"\t5\t1.25\n"4"\t5\t7\n', "one name short"),
        ("y,note\n2.5,a; b\n3.5,a; b\n1.25,a; b\n7,a; b\n", None),
        ("y\n\n2.5\n\n3.5\n\n1.25\n\n7\n\n", None),
        ("sex,y\nF,2.5\nTotal,3.5\nF,1.25\nTotal,7\n", None),
        (
            "#    x      y\n#  (s)\n    1    2.5\n    2    3.5\n    3   1.25\n    4      7\n",
            "lines 1",
        ),
    ],
)
def test_the_table_is_found_and_what_is_skipped_is_named(read, text, skipped):
    assert (table := read(text)).values("y").tolist() == Y
    assert [skipped in warning for warning in table.warnings] == ([True] if skipped else [])


def test_rows_that_begin_with_a_hash_are_data(read):
    table = read("item,y\n# 1,2.5\nb,3.5\n# 3,1.25\n#4,7\n")
    assert table.values("y").tolist() == Y
    assert "line 2 begins with #" in table.warnings[0]


@pytest.mark.parametrize("gap", ["", '""', "NA", " "])
def test_gaps_in_one_column_keep_their_places(read, gap):
    found = read(f"y\n{gap}\n1\n{gap}\n{gap}\n4\n5\n\n").values("y")
    np.testing.assert_array_equal(found, [np.nan, 1, np.nan, np.nan, 4, 5])


def test_a_table_with_no_header_has_numbered_columns(read):
    assert read(BODY, y="2").values("2").tolist() == Y
    assert read("0,1\n" + BODY, y="1").values("1").tolist() == Y
    assert read("land,2020,2021\nFR,1.5,2.5\nUS,1,3.5\n", y="3").values("3").tolist() == Y[:2]
    with pytest.raises(st.InputError, match="from 1 to 2"):
        read(BODY).values("y")


@pytest.mark.parametrize("other", [['"1,2"', "a", "a"], ['"1,2"', '"3,4"', '"5,6"']])
def test_a_column_is_read_on_its_own_evidence(read, other):
    rows = (f"{y},{tag}\n" for y, tag in zip(["72.041", "66.444", "68.418"], other, strict=True))
    assert read("y,tags\n" + "".join(rows)).values("y").tolist() == [72.041, 66.444, 68.418]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["$1,200.50", "-$3", "($4.25)", "$ 7"], [1200.5, -3, -4.25, 7]),
        (["1.200,50 €", "−3 €", "4,25 €"], [1200.5, -3, 4.25]),
        (["$1,200", "$980"], [1200, 980]),
        (["10.5%", "(2%)", "3 %", "0"], [10.5, -2, 3, 0]),
        (["12,34,567.5", "5-", "+.5", "1e3"], [1234567.5, -5, 0.5, 1000]),
        (["－１２．５", "３"], [-12.5, 3]),
        (["1", "..", ":", "***", "...", "–", "n.a."], [1, *[np.nan] * 6]),
    ],
)
def test_dressed_numbers(read, cells, values):
    np.testing.assert_array_equal(read(column(cells)).values("y"), values)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["$5", "€6", "$7"], "line 3.*another unit"),
        (["5%", "0.06"], "another unit"),
        (["1.5", "2.5", "3,5"], "line 4.*decimal mark"),
        (["1,250", "2,500"], "--decimal"),
        (["1", "2", "(-3)"], "line 4"),
        (["1", "2", "<5"], "--missing"),
    ],
)
def test_unclear_numbers_name_the_line_or_the_option(read, cells, words):
    with pytest.raises(st.InputError, match=words):
        read(column(cells)).values("y")


@pytest.mark.parametrize("code", ["-9999", "-99.99", "999.9", "1e+20"])
def test_a_code_for_missing_warns_until_it_is_named(read, code):
    text = column(["1.5", code, "2", "-3"])
    (table := read(text)).values("y")
    assert f"--missing {code}" in table.warnings[0]
    named = read(text.replace("2,a", "x,a"), missing=[code, "x"])
    np.testing.assert_array_equal(named.values("y"), [1.5, np.nan, np.nan, -3])
    assert not named.warnings


def test_a_price_is_no_code(read):
    (table := read(column(["89.5", "99.99", "104"]))).values("y")
    assert not table.warnings


@pytest.mark.parametrize(
    "form",
    [
        "%Y%m",
        "%Y%m.0",
        "%YM%m",
        "%b-%y",
        "%Y %b",
        "%Y-%b",
        "%B %Y",
        "%Y.%m",
        "%m/%Y",
        "%Y-%m",
        "%Y%j",
    ],
)
@pytest.mark.parametrize("case", [str, str.upper])
def test_months(read, form, case):
    table = read(column([case(f"{month:{form}}") for month in MONTHS], "x"))
    np.testing.assert_array_equal(table.positions("x", None), MONTHS)
    assert not table.warnings


@pytest.mark.parametrize("form", ["%G-W%V", "%GW%V", "%G%V", "%G-W%V-%u"])
def test_weeks(read, form):
    mondays = pd.date_range("2020-09-07", periods=40, freq="7D")
    found = read(column([f"{day:{form}}" for day in mondays], "x")).positions("x", None)
    np.testing.assert_array_equal(found, mondays)


@pytest.mark.parametrize(
    ("cells", "steps", "unit"),
    [
        (["201452", "201453", "201501"], [7, 7], "D"),  # a week that only epidemiology has
        (["Q4 2019", "Q1 2020", "Q2 2020"], [92, 91], "D"),
        (["2024-03-30 23:00:00 UTC", "2024-03-31 01:00:00 UTC"], [2], "h"),
        (["2024033023", "2024033101"], [2], "h"),
        (["9:58", "10:01:00", "1:01 PM"], [3, 180], "m"),
        (["23:50", "23:55", "00:05"], [5, 10], "m"),
        (["31/12/67", "31/12/68", "31/12/69"], [366, 365], "D"),
    ],
)
def test_steps_in_time(read, cells, steps, unit):
    found = read(column(cells, "x")).positions("x", None)
    assert (np.diff(found) / np.timedelta64(1, unit)).tolist() == steps


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("years", [range(1940, 1999), range(1955, 2015), range(1905, 2021)])
def test_two_digit_years_keep_their_order(read, years, order):
    table = read(column([f"15-Jan-{year % 100:02}" for year in years[::order]], "x"))
    assert pd.DatetimeIndex(table.positions("x", None)).year.tolist() == list(years[::order])
    assert f"from {years[0]} to {years[-1]}" in table.warnings[0]


def test_days_of_a_month_are_not_taken_for_years(read):
    with pytest.raises(st.InputError, match="--date-format"):
        read(column(["Jan-29", "Jan-30", "Jan-31", "Feb-01", "Feb-02"], "x")).positions("x", None)


def spelled(cents, marks, style):
    digits = f"{abs(cents) / 100:,.2f}".translate({44: marks[:-1], 46: marks[-1]})
    return style[cents < 0].format(digits)


@settings(max_examples=200)
@given(
    cents=some.lists(some.none() | some.integers(-(10**9), 10**9), min_size=4, max_size=30),
    delimiter=some.sampled_from(",;\t|"),
    marks=some.sampled_from([".", ",", ",.", ".,", " ,", "'."]),
    style=some.sampled_from([("{}", "-{}"), ("${}", "(${})"), ("{} €", "-{} €"), ("{}%", "-{}%")]),
    gap=some.sampled_from(["", "NA", "..", ":", "***"]),
    form=some.sampled_from(
        ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%d-%b-%y", "%b %d, %Y", "%F %T UTC"]
    ),
    encoding=some.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=some.sampled_from(["\n", "\r\n", "\r"]),
    quoting=some.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    note=some.sampled_from(["Café", "a; b", "1,2", 'say "x"', "two\nlines", "# 5"]),
    order=some.permutations(range(3)),
    above=some.sampled_from([[], [["A title"], []], [["# a comment"]]]),
)
@pytest.mark.long
def test_round_trips(
    tmp_path_factory,
    cents,
    delimiter,
    marks,
    style,
    gap,
    form,
    encoding,
    newline,
    quoting,
    note,
    order,
    above,
):
    folder, cents = tmp_path_factory.mktemp("table"), [5, *cents]
    days = pd.date_range("2023-12-20", periods=len(cents))
    cells = [gap if each is None else spelled(each, marks, style) for each in cents]
    noted = note.replace("\n", newline)
    rows = [[f"{day:{form}}", cell, noted] for day, cell in zip(days, cells, strict=True)]
    with (folder / "in.csv").open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator=newline, quoting=quoting)
        writer.writerows(
            [*above, *([row[n] for n in order] for row in [["x", "y", "note"], *rows])]
        )
    values = np.array(cents, float) / 100
    table = Columns.read(folder / "in.csv", Dialect())
    np.testing.assert_array_equal(table.values("y"), values)
    with replacing(folder / "out.txt") as file:
        write_table(table.with_columns({"fitted": np.arange(len(days)) / 4}), file, Path("out.txt"))
    again = Columns.read(folder / "out.txt", Dialect())
    np.testing.assert_array_equal(again.values("y"), values)
    np.testing.assert_array_equal(again.positions("x", None), days)
    np.testing.assert_array_equal(again.values("fitted"), np.arange(len(days)) / 4)
    assert set(again.column("note").texts.to_pylist()) == {note}


def test_complete_keeps_every_column_of_text(tmp_path):
    head = '"Source","A bank",\n\n"Updated","2024-06-28",\n\n'
    head += '"Name","Code","2000","2001","2002","Note",\n'
    (tmp_path / "in.csv").write_text(
        head + '"A, b","007","1.5","","3","x"\n"C","012","4","5","6","",\n'
    )
    grid = read_grid(tmp_path / "in.csv", None, None, Dialect())
    np.testing.assert_array_equal(grid.values, [[1.5, np.nan, 3], [4, 5, 6]])
    grid.write(tmp_path / "out.csv", np.nan_to_num(grid.values))
    expected = 'Name,Code,2000,2001,2002,Note\n"A, b",007,1.5,0,3,x\nC,012,4,5,6,\n'
    assert (tmp_path / "out.csv").read_text() == expected


@pytest.mark.parametrize("command", ["trend --x date --y value", "complete"])
def test_parquet_columns_come_back_as_they_were(run, command):
    frame = pd.DataFrame(
        {"value": SERIES.astype("f4"), "code": "NA"}, pd.Index(MONTHS, name="date")
    )
    frame["count"] = pd.array([None, *(SERIES[1:] * 2).astype(int)], "Int16")
    frame["kind"] = pd.Categorical(["a", "b"] * 18, ["b", "a", "unused"], ordered=True)
    frame["stamp"] = pd.to_datetime(1_700_000_000_000_000_001 + 1001 * np.arange(36), utc=True)
    frame.to_parquet("in.parquet", compression="zstd")
    assert run(f"{command} in.parquet -o out.parquet")[0] == 0
    kept = ["code", "kind", "stamp"] if command == "complete" else list(frame)
    written = pd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(written[kept], frame[kept], check_freq=False)
    assert written["count" if command == "complete" else "fitted"].notna().all()
    assert parquet.read_metadata("out.parquet").row_group(0).column(0).compression == "ZSTD"


def test_nested_parquet_columns_pass_through(run):
    stored = pyarrow.table({"y": SERIES, "tags": [["a", "b"]] * 36, "raw": [b"\xff"] * 36})
    parquet.write_table(stored, "in.parquet")
    assert run("trend in.parquet --y y -o out.parquet")[0] == run("trend in.parquet --y y")[0] == 0
    added = ["fitted", "trend_low", "trend_high"]
    assert parquet.read_table("out.parquet").drop_columns(added).equals(stored)


def test_several_series_warn_when_pooled_and_are_fitted_apart_with_by(run):
    frame = pd.DataFrame({"date": MONTHS.repeat(2), "country": ["FR", "US"] * 36})
    frame.assign(value=np.outer(SERIES, [1, 10]).ravel()).to_csv("in.csv", index=False)
    assert "--by 'country'" in run("trend in.csv --x date --y value")[2]
    _, out, err = run("trend in.csv --x date --y value --by country --json -q")
    assert [json.loads(line)["series"] for line in out.splitlines()] == ["country FR", "country US"]
    expected = np.outer(st.trend_filter(SERIES, MONTHS).estimate, [1, 10]).ravel()
    np.testing.assert_allclose(pd.read_csv("in-trend.csv")["fitted"], expected, rtol=1e-6)
    assert not err


def test_times_of_day_and_chinese_names_are_drawn_quietly(run, recwarn):
    times = [f"{8 + n // 6}:{n % 6}0" for n in range(36)]
    pd.DataFrame({"时间": times, "売上": SERIES}).to_csv("in.csv", index=False)
    assert run("trend in.csv --x 时间 --y 売上 -q --report r.html")[::2] == (0, "")
    assert not recwarn.list
    np.testing.assert_allclose(
        pd.read_csv("in-trend.csv")["fitted"], st.trend_filter(SERIES).estimate
    )
