"""Numbers as people write them. The patterns serve both `re` and Arrow."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow
from pyarrow import compute

from suretune.util.arrays import Array

_GAP = r"(?i)^(|nan|nat|na|n/a|n\.a\.?|#n/a|#na|<na>|null|none|\?|:|\.{1,3}|…|\*+|-+|–|—)$"
_SPACE = "[ \xa0\u202f\u2009]"
_CURRENCY = (
    "(?:[A-Z]{0,2}[$]|[€£¥￥₹₩₽₺₪฿₫₴₦₱¢]|kr[.]?|zł|Kč|Fr[.]|円|元"
    "|USD|EUR|GBP|JPY|CHF|CNY|CAD|AUD|INR|SEK|NOK|DKK|PLN|BRL)"
)
_DRESSED = (
    rf"^(?P<outside>{_CURRENCY}?){_SPACE}*(?P<opens>\(?)(?P<sign>[+-]?)(?P<before>{_CURRENCY}?)"
    rf"{_SPACE}*(?P<inner>[+-]?)(?P<digits>[0-9.,'’ {_SPACE[2:-1]}]*[0-9][.,]?(?:[eE][+-]?[0-9]+)?)"
    rf"{_SPACE}*(?P<after>(?:{_CURRENCY}|%|‰)?)(?P<minus>-?)(?P<closes>\)?)"
    rf"{_SPACE}*(?P<last>(?:{_CURRENCY}|%)?)$"
)
_TO_ASCII = str.maketrans("−－＋．，％０１２３４５６７８９", "--+.,%0123456789")
_EXPONENT = "([eE][+-]?[0-9]+)?"


def _spelling(mark: str) -> str:
    """Digits with this decimal mark, perhaps in thousands or, as in India, lakhs."""
    apart = f"[{'.' if mark == ',' else ','}'’{_SPACE[1:]}"
    grouped = f"[1-9][0-9]{{0,2}}(({apart}[0-9]{{3}})+|(,[0-9]{{2}})+,[0-9]{{3}})"
    return f"^(([0-9]+|{grouped})([{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}$"


_SPELLINGS = {mark: _spelling(mark) for mark in ".,"}


class Numerals(NamedTuple):
    """Of each cell: its value under each decimal mark or else NaN, and whether it is a gap."""

    values: dict[str, Array]
    gaps: Array
    units: dict[str, int]  # each currency or percent sign, or "" for none, and a cell that has it

    @property
    def words(self) -> Array:
        return np.isnan(self.values["."]) & np.isnan(self.values[","]) & ~self.gaps

    def only(self, mark: str) -> Array:
        """The cells that are numbers under this mark alone."""
        return ~np.isnan(self.values[mark]) & np.isnan(self.values["," if mark == "." else "."])

    @property
    def either(self) -> Array:
        """The cells, such as 1,250, whose value depends on the mark."""
        return (self.values["."] < self.values[","]) | (self.values["."] > self.values[","])


def numerals(texts: Any) -> Numerals:
    """`texts` is an Arrow array of strings."""
    texts = compute.utf8_trim_whitespace(texts.fill_null(""))
    values = {mark: np.full(len(texts), np.nan) for mark in ".,"}
    gaps, units = matches(texts, _GAP), {}
    # Most columns are plain, and so are spared the slow pattern.
    is_plain = matches(texts, rf"^-?[0-9]+(\.[0-9]*)?{_EXPONENT}$")
    plain = texts.filter(is_plain)
    values["."][is_plain] = found = plain.cast(pyarrow.float64()).to_numpy()
    values[","][is_plain] = np.where(matches(plain, r"\."), np.nan, found)
    if (thousands := matches(plain, r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$")).any():
        values[","][np.flatnonzero(is_plain)[thousands]] = np.rint(1000 * found[thousands])
    if (bare := np.flatnonzero(is_plain & (values["."] != 0))).size:
        units[""] = int(bare[0])

    rest = np.flatnonzero(~is_plain & ~gaps)
    parts = compute.extract_regex(_in_ascii(texts.take(rest)), _DRESSED)
    rest, parts = rest[parts.is_valid().to_numpy(False)], parts.drop_null()

    def joined(*names: str) -> Any:
        return compute.binary_join_element_wise(*map(parts.field, names), "")

    signs, digits = joined("opens", "sign", "inner", "minus", "closes"), parts.field("digits")
    factor = np.select([matches(signs, r"^\+?$"), matches(signs, r"^(-|\(\))$")], [1, -1], np.nan)
    for mark, spelling in _SPELLINGS.items():
        fits = matches(digits, spelling)
        bare_digits = compute.replace_substring_regex(digits.filter(fits), f"[^0-9eE+{mark}-]", "")
        number = compute.replace_substring(bare_digits, ",", ".").cast(pyarrow.float64())
        values[mark][rest[fits]] = factor[fits] * number.to_numpy()
    signed = joined("outside", "before", "after", "last")
    for unit in signed.unique().to_pylist():
        units.setdefault(unit, int(rest[compute.index(signed, unit).as_py()]))
    return Numerals(values, gaps, units)


def _in_ascii(texts: Any) -> Any:
    if not (foreign := matches(texts, f"[{''.join(map(chr, _TO_ASCII))}]")).any():
        return texts
    translated = [text.translate(_TO_ASCII) for text in texts.filter(foreign).to_pylist()]
    return compute.replace_with_mask(texts, pyarrow.array(foreign), pyarrow.array(translated))


def matches(texts: Any, pattern: str) -> Array:
    found = compute.match_substring_regex(texts, pattern).fill_null(False)
    return np.array(found.to_numpy(zero_copy_only=False), bool)


def is_gap(cell: str) -> bool:
    return re.match(_GAP, cell.strip()) is not None


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    found = re.match(_DRESSED, cell.strip().translate(_TO_ASCII))
    return bool(found and any(re.match(each, found["digits"]) for each in _SPELLINGS.values()))


def is_word(cell: str) -> bool:
    return not (is_gap(cell) or is_number(cell))


def are_codes(texts: Any) -> Array:
    """The digits that would lose something as a number, such as 007."""
    return matches(texts, r"^\s*(0[0-9]+|\+[0-9]+|-?[0-9]{16,})\s*$")
