"""The size limit, which every reader checks from the header before it decodes anything."""

import math
import os
from collections.abc import Sequence

from suretune.errors import InputError

VARIABLE = "SURETUNE_MAX_VALUES"
MOST_VALUES = 2**26
# What a cell of a table is allowed to take, where only the size in bytes is known.
BYTES_PER_VALUE = 16


class TooLarge(InputError):
    """The file may be sound, but is not to be held in memory."""


def most_values() -> int:
    text = os.environ.get(VARIABLE) or str(MOST_VALUES)
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise InputError(f"{VARIABLE} must be a number, not {text!r}") from None


def check_shape(shape: Sequence[int]) -> None:
    if (count := math.prod(map(int, shape))) > (most := most_values()):
        raise TooLarge(f"its {count:,} values are past the limit of {most:,}; {VARIABLE} raises it")


def check_bytes(count: int) -> None:
    if count > (most := BYTES_PER_VALUE * most_values()):
        raise TooLarge(f"its {count:,} bytes are past the limit of {most:,}; {VARIABLE} raises it")
