"""The size limit, which every reader checks from the header before it decodes anything."""

import math
import os
from collections.abc import Sequence

from suretune.errors import InputError

VARIABLE = "SURETUNE_MAX_VALUES"
# Above a colour photograph of 200 megapixels. Tables take far more memory for each value.
MOST_VALUES, MOST_CELLS = 640_000_000, 2**26
# What a cell of a table is allowed to take, where only the size in bytes is known.
BYTES_PER_VALUE = 16


class TooLarge(InputError):
    """The file may be sound, but is not to be held in memory."""


def most_values(usual: int) -> int:
    text = os.environ.get(VARIABLE) or str(usual)
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise InputError(f"{VARIABLE} must be a number, not {text!r}") from None


def check_shape(shape: Sequence[int], usual: int = MOST_VALUES) -> None:
    if (count := math.prod(map(int, shape))) > (most := most_values(usual)):
        raise TooLarge(f"its {count:,} values are past the limit of {most:,}; {VARIABLE} raises it")


def check_bytes(count: int) -> None:
    if count > (most := BYTES_PER_VALUE * most_values(MOST_CELLS)):
        raise TooLarge(f"its {count:,} bytes are past the limit of {most:,}; {VARIABLE} raises it")
