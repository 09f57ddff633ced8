"""Dates as people write them."""

import re

import numpy as np

from suretune.errors import InputError
from suretune.util.arrays import Array

_DAY_FIRST = ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%d.%m.%y", "%d-%m-%y"]
_MONTH_FIRST = ["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y", "%m-%d-%y"]
_OTHERS = ["%Y/%m/%d", "%Y.%m.%d", "%Y年%m月%d日", "%m/%Y"]
_NAMED = ["%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d %b %y", "%d%b%Y", "%b %d %Y", "%b %Y", "%b-%Y"]
_CLOCKS = ["", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p"]

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_MONTH = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?", re.IGNORECASE)
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b|,", re.IGNORECASE)
_COMPACT = re.compile(r"(18|19|20|21)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


def are_compact(texts: list[str]) -> bool:
    """Whether they are all like 20240131, which as numbers would be unevenly spaced."""
    return all(_COMPACT.fullmatch(text) for text in texts)


def readings(texts: list[str], date_format: str | None) -> dict[str, Array]:
    """The dates under each format that fits the first text, with NaT where it fails."""
    import pandas

    def parsed(some: list[str], form: str) -> Array:
        try:
            dates = pandas.to_datetime(some, format=form, errors="coerce", utc=True)
        except ValueError as error:
            raise InputError(f"--date-format is not valid: {error}") from error
        return dates.tz_convert(None).to_numpy()

    forms = [date_format or "ISO8601"]
    if date_format is None:
        texts = [_plain(text) for text in texts]
        days = _DAY_FIRST + _MONTH_FIRST + _OTHERS + _NAMED
        forms += [day + clock for day in days for clock in _CLOCKS]
    return {form: parsed(texts, form) for form in forms if not np.isnat(parsed(texts[:1], form))[0]}


def _plain(text: str) -> str:
    """ "Monday, January 1st, 2024" becomes "Jan 1 2024", and "2024 Q3" becomes "2024-07"."""
    if quarter := re.fullmatch(r"(\d{4})[ -]?Q([1-4])", text, re.IGNORECASE):
        return f"{quarter[1]}-{3 * int(quarter[2]) - 2:02}"
    return " ".join(_ORDINAL.sub(" ", _MONTH.sub(r"\1", _WEEKDAY.sub("", text))).split())
