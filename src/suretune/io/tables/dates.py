"""Dates and times as people write them."""

import datetime
from typing import Any

import numpy as np
import pyarrow
from pyarrow import compute

from suretune.errors import InputError
from suretune.io.tables.numerals import matches
from suretune.util.arrays import Array

_DAY_FIRST = ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%d.%m.%y", "%d-%m-%y"]
_MONTH_FIRST = ["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y", "%m-%d-%y"]
_OTHERS = ["%Y/%m/%d", "%Y.%m.%d", "%Y年%m月%d日", "%Y年%m月", "%m/%Y", "%m-%Y", "%Y %b %d"]
_NAMED = ["%d %b %Y", "%d %b %y", "%d%b%Y", "%b %d %Y", "%b %d %y", "%b %Y", "%Y %b", "%b %y"]
_CLOCKS = ["", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p"]

_YEAR, _MONTH, _DAY = "(1[6-9]|2[01])[0-9]{2}", "(0[1-9]|1[0-2])", "(0[1-9]|[12][0-9]|3[01])"
_HOUR, _SIXTY = "([01][0-9]|2[0-3])", "[0-5][0-9]"
# As numbers these would be unevenly spaced. The first that fits every row is taken.
_COMPACT = {
    f"{_YEAR}{_MONTH}": "%Y%m",
    f"{_YEAR}(0[1-9]|[1-4][0-9]|5[0-3])": "weeks",
    f"{_YEAR}{_MONTH}{_DAY}": "%Y%m%d",
    f"{_YEAR}{_MONTH}{_DAY}{_HOUR}": "%Y%m%d%H",
    f"{_YEAR}{_MONTH}{_DAY}{_HOUR}{_SIXTY}": "%Y%m%d%H%M",
    f"{_YEAR}{_MONTH}{_DAY}{_HOUR}{_SIXTY}{_SIXTY}": "%Y%m%d%H%M%S",
    f"{_YEAR}(00[1-9]|0[1-9][0-9]|[12][0-9][0-9]|3[0-5][0-9]|36[0-6])": "%Y%j",
    f"{_YEAR}[.]{_MONTH}": "%Y.%m",
    f"{_YEAR}[1-4]": "quarters",
}
_WEEK = r"(?i)^(?P<year>[0-9]{4})[- ]?W?(?P<week>[0-9]{1,2})(?:-(?P<day>[1-7]))?$"
_TIME = (
    r"(?i)^(?P<hour>[0-9]{1,3}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.][0-9]+)?))?"
    r" ?(?P<half>[ap]m)?$"
)
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# These turn "Monday, January 1st, 2024" into "Jan 1 2024", and "Q3 2024" into "2024-07".
_REWRITES = [
    (r"(?i)\s*(UTC|GMT)$", ""),
    (r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", ""),
    (rf"(?i)({_MONTHS})[a-z]*\.?", r"\1"),
    (rf"(?i)[-/.]({_MONTHS})", r" \1"),
    (rf"(?i)({_MONTHS})[-/]", r"\1 "),
    (r"(?i)([0-9])(st|nd|rd|th)\b", r"\1"),
    (r"[,\s\xa0]+", " "),
    (r"(?i)^([0-9]{4})[- ]?M([0-9]{1,2})$", r"\1-\2"),
    (r"(?i)^([QHS][1-4])[-/ ]?([0-9]{4})$", r"\2\1"),
    *((rf"(?i)^([0-9]{{4}})[-: ]?Q{n}$", rf"\1-{3 * n - 2:02}") for n in (1, 2, 3, 4)),
    *((rf"(?i)^([0-9]{{4}})[- ]?[HS]{n}$", rf"\1-{6 * n - 5:02}") for n in (1, 2)),
]
# A year of two digits is taken to lie at most so many years ahead.
FUTURE = 10


class Unclear(Exception):
    """Its arguments are a row, and what is wrong with it."""


def are_compact(texts: Any) -> bool:
    return _compact_form(texts) is not None


def _compact_form(texts: Any) -> str | None:
    for pattern, form in _COMPACT.items():
        if all(matches(part, f"^{pattern}$").all() for part in (texts[:1], texts)):
            # Within one year, these two are more likely decimal years and plain numbers.
            years = compute.utf8_slice_codeunits(texts, 0, 4).unique()
            return None if form in ("%Y.%m", "quarters") and len(years) < 2 else form
    return None


def parsed(texts: Any, date_format: str | None) -> tuple[Array, list[str]]:
    """Dates, or for times of day the time since midnight; and warnings."""
    form = date_format or _compact_form(texts)
    if form == "weeks" or (form is None and matches(texts, "(?i)^[0-9]{4}[- ]?W[0-9]").all()):
        return _weeks(texts), []
    if form is None and matches(texts[:1], _TIME)[0]:
        return _times(texts)
    if form == "quarters":
        texts, form = compute.replace_substring_regex(texts, "(.)$", r"Q\1"), None
    forms = [form or "ISO8601"]
    if form is None:
        sample = texts[:: 1 + len(texts) // 2000]
        if np.isnat(_read(sample, "ISO8601")).any() or matches(sample, "(?i)Q|UTC|GMT").any():
            for pattern, replacement in _REWRITES:
                texts = compute.replace_substring_regex(texts, pattern, replacement)
        days = _DAY_FIRST + _MONTH_FIRST + _OTHERS + _NAMED
        forms += [day + clock for day in days for clock in _CLOCKS]
    form, dates = _one_reading(texts, forms)
    if date_format is None and form == "%b %y":
        _require_years(dates)
    return _in_their_century(dates) if "%y" in form else (dates, [])


def _read(texts: Any, form: str) -> Array:
    """NaT where `form` does not fit."""
    import pandas

    try:
        dates = pandas.to_datetime(texts.to_pandas(), format=form, errors="coerce", utc=True)
    except ValueError as error:
        raise InputError(f"--date-format is not valid: {error}") from error
    return dates.dt.tz_convert(None).to_numpy()


def _one_reading(texts: Any, forms: list[str]) -> tuple[str, Array]:
    whole, furthest = {}, 0
    for form in forms:
        for part in (texts[:1], texts[:5000], texts):
            if (failed := np.isnat(dates := _read(part, form))).any():
                furthest = max(furthest, int(failed.argmax()))
                break
        else:
            whole[form] = dates
            if form == "ISO8601":  # it has no rival
                break
    if not whole:
        raise Unclear(furthest, "is not a number or a date; for a date, pass --date-format")
    (first, dates), *others = whole.items()
    for form, rival in others:
        if (differ := np.flatnonzero(rival != dates)).size:
            remedy = f"pass --date-format {first!r} or {form!r}"
            raise Unclear(int(differ[0]), f"may have its day or its month first; {remedy}")
    return first, dates


def _require_years(dates: Array) -> None:
    """In Jan-30, Jan-31, Feb-01 the numbers are days."""
    years, months = np.divmod(dates.astype("M8[M]").astype(int), 12)
    days_like = (np.diff(months) == 0) & (np.diff(years) != 0)
    if days_like.mean() > 0.5 and np.ptp(months) and ((years + 70) % 100 <= 31).all():
        raise Unclear(0, "may end in a day or a year; pass --date-format, as in '%b-%d' or '%b-%y'")


def _in_their_century(dates: Array) -> tuple[Array, list[str]]:
    """The one that keeps the rows in order, and failing that keeps them closest together."""
    months = dates.astype("M8[M]")
    counted = months.astype(int)
    years = np.unwrap(counted / 12, period=100)
    if not ((np.diff(years) >= 0).all() or (np.diff(years) <= 0).all()):
        present = np.unique(counted / 12)
        last = present[np.diff(present, append=present[0] + 100).argmax()]
        years = counted / 12 - 100 * (counted / 12 > last)
    latest = datetime.date.today().year + FUTURE - 1970
    years += 100 * np.floor((latest + 0.99 - years.max()) / 100)
    moved = np.rint(12 * years).astype(int).astype("M8[M]") + (dates - months)
    if (moved == dates).all():
        return dates, []
    first, last = (date.astype("M8[Y]") for date in (moved.min(), moved.max()))
    return moved, [f"years of two digits are taken to run from {first} to {last}"]


def _fields(texts: Any, pattern: str, problem: str) -> dict[str, Any]:
    found = compute.extract_regex(texts, pattern)
    if found.null_count:
        raise Unclear(compute.index(found.is_null(), True).as_py(), problem)
    return {field.name: found.field(field.name) for field in found.type}


def _number(texts: Any, default: str) -> Array:
    filled = compute.if_else(compute.equal(texts, ""), default, texts)
    return filled.cast(pyarrow.float64()).to_numpy()


def _weeks(texts: Any) -> Array:
    """ISO weeks; or those of epidemiology, which begin on Sunday, if only they have a 53rd."""
    fields = _fields(texts, _WEEK, "is not a week such as 2020-W37")
    year, week, day = (_number(part, "1").astype(int) for part in fields.values())

    def first_day(year: Array, sunday: int) -> Array:
        fourth = (year - 1970).astype("M8[Y]").astype("M8[D]").astype(int) + 3
        return fourth - (fourth + 3 + sunday) % 7

    for sunday in (0, 1):
        starts = first_day(year, sunday) + 7 * (week - 1)
        if not (past := (starts >= first_day(year + 1, sunday)) | (week < 1)).any():
            return (starts + day - 1).astype("M8[D]")
    raise Unclear(int(past.argmax()), "is a week that its year does not have")


def _times(texts: Any) -> tuple[Array, list[str]]:
    fields = _fields(texts, _TIME, "is not a time of day such as 13:45")
    hour, minute, second = (_number(fields[name], "0") for name in ("hour", "minute", "second"))
    half = fields["half"]
    hour = np.where(matches(half, "."), hour % 12 + 12 * matches(half, "(?i)p"), hour)
    seconds, warnings = 3600 * hour + 60 * minute + second, []
    unwrapped = np.unwrap(seconds, period=86400)
    in_order = (np.diff(unwrapped) >= 0).all() or (np.diff(unwrapped) <= 0).all()
    if (
        hour.max() < 24
        and in_order
        and (np.diff(seconds) < 0).any()
        and (np.diff(seconds) > 0).any()
    ):
        seconds = unwrapped
        warnings.append("the times pass midnight, and are taken to go on into the next day")
    return np.rint(1e6 * seconds).astype("m8[us]"), warnings
