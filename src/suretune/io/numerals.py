"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable

from suretune.errors import InputError

_GAPS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "?", "-", "."}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '’\xa0\u202f])\d{3}(\1\d{3})*(\.\d*)?", re.ASCII)
_SWAPPED = str.maketrans(",.", ".,")


def number(cell: str, decimal: str) -> float | None:
    """NaN for an empty cell or a word for one, and None for other text."""
    text = cell.strip().replace("−", "-")
    if text.lower() in _GAPS:
        return math.nan
    text = text.translate(_SWAPPED) if decimal == "," else text
    if _PLAIN.fullmatch(text):
        return float(text)
    grouped = _GROUPED.fullmatch(text)
    return float(text.replace(grouped[1], "")) if grouped else None


def is_code(cell: str) -> bool:
    """Whether it is digits that would lose something as a number."""
    return re.fullmatch(r"0\d+|\+\d+|-?\d{16,}", cell.strip()) is not None


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark that the cells show. 1,250 alone does not show one."""
    either, has_point = None, False
    for cell in cells:
        if "," in cell or ("." in cell and not has_point):
            with_point, with_comma = number(cell, "."), number(cell, ",")
            if with_point is None and with_comma is not None:
                return ","
            has_point |= with_comma is None and with_point is not None
            if "," in cell and with_point is not None:
                either = either or cell.strip()
    if either and not has_point:
        raise InputError(
            f"{either} may have a decimal comma or a thousands separator; "
            "pass --decimal , for the first, or --decimal . for the second"
        )
    return "."


def may_be_thousands(cells: Iterable[str]) -> str | None:
    """A number such as 1.250, if all that have a point are like it."""
    pointed = [cell for cell in cells if "." in cell and number(cell, ".") is not None]
    pointed = [cell for cell in pointed if cell.strip() != "."]
    alike = pointed and all(number(cell, ",") is not None for cell in pointed)
    return pointed[0].strip() if alike else None
