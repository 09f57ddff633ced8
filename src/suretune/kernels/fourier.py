"""Fourier transforms of float32 images, WIDTH lines at a time.

A convolution needs neither real transforms nor ordered frequencies. Two real images go through
as the parts of one complex image, and the spectrum stays in the order in which decimation in
frequency leaves it. That makes these several times faster than SciPy's general ones.

In `lines`, rows 2k and 2k + 1 are the real and imaginary parts of entry k, and each column is one
line. A spectrum is a stack of such blocks, each for WIDTH horizontal frequencies. `planes` has a
flat image in each row. All lengths are padded to a multiple of WIDTH.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from suretune.kernels.compiled import allocation_free, inlined
from suretune.kernels.simd import WIDTH, load, spread, store, transpose
from suretune.util.arrays import Array

# Blocks share their twiddles within so many entries, which stay in the first-level cache.
NEARBY = 128

_SIN_60 = np.sqrt(0.75)
_COS_72, _COS_144 = np.cos(0.4 * np.pi), np.cos(0.8 * np.pi)
_SIN_72, _SIN_144 = np.sin(0.4 * np.pi), np.sin(0.8 * np.pi)


RowTransform: TypeAlias = Callable[..., None]


class Axis(NamedTuple):
    """The radices of one length, and the cosine and sine of −2πk / length."""

    radices: Array
    twiddles: Array


@inlined
def times(a: Any, b: Any) -> Any:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def _plus_minus(a: Any, b: Any) -> Any:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inlined
def _crossed(a: Any, b: Any) -> Any:
    """a − ib and a + ib."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@inlined
def _mix(a: Any, s: Any, b: Any, t: Any, c: Any) -> Any:
    """a + sb + tc, for real s and t."""
    return a[0] + s * b[0] + t * c[0], a[1] + s * b[1] + t * c[1]


@inlined
def _twiddle(twiddles: Array, turn: int) -> Any:
    row = np.uintp(turn)
    return spread(twiddles, twiddles[row, 0]), spread(twiddles, twiddles[row, 1])


@inlined
def _get(flat: Array, turns: Any, back: int, place: Any, q: int) -> Any:
    """Swapping the two parts turns a transform into its inverse, which twiddles first.

    The rows are addressed as one, so that their length is a constant.
    """
    row = 2 * (place[0] + q * place[1])
    value = load(flat, 0, WIDTH * (row + back)), load(flat, 0, WIDTH * (row + 1 - back))
    return times(value, turns[q - 1]) if back and q else value


@inlined
def _put(flat: Array, turns: Any, back: int, place: Any, q: int, value: Any) -> None:
    row = 2 * (place[0] + q * place[1])
    value = times(value, turns[q - 1]) if q and not back else value
    store(flat, 0, WIDTH * (row + back), value[0])
    store(flat, 0, WIDTH * (row + 1 - back), value[1])


@inlined
def _butterfly(lines: Array, turns: Any, back: int, place: Any, radix: int) -> None:
    """The DFT of `radix` entries. `place` is the first, and the distance between them."""
    at, one, zero = (lines, turns, back, place), spread(lines, 1), spread(lines, 0)
    first = _get(*at, 0)
    if radix == 4:
        even, turned = _plus_minus(first, _get(*at, 2))
        odd, across = _plus_minus(_get(*at, 1), _get(*at, 3))
        (total, middle), (low, high) = _plus_minus(even, odd), _crossed(turned, across)
        _put(*at, 2, middle)
        _put(*at, 3, high)
    elif radix == 2:
        total, low = _plus_minus(first, _get(*at, 1))
    elif radix == 3:
        (both, apart), sine = _plus_minus(_get(*at, 1), _get(*at, 2)), spread(lines, _SIN_60)
        total, half = _plus_minus(first, both)[0], spread(lines, 0.5)
        centre = first[0] - half * both[0], first[1] - half * both[1]
        low, high = _crossed(centre, (sine * apart[0], sine * apart[1]))
        _put(*at, 2, high)
    else:
        outer, outer_apart = _plus_minus(_get(*at, 1), _get(*at, 4))
        inner, inner_apart = _plus_minus(_get(*at, 2), _get(*at, 3))
        c1, c2, nothing = spread(lines, _COS_72), spread(lines, _COS_144), (zero, zero)
        s1, s2 = spread(lines, _SIN_72), spread(lines, _SIN_144)
        total = _mix(first, one, outer, one, inner)
        swing = _mix(nothing, s1, outer_apart, s2, inner_apart)
        low, high = _crossed(_mix(first, c1, outer, c2, inner), swing)
        swing = _mix(nothing, s2, outer_apart, zero - s1, inner_apart)
        second, third = _crossed(_mix(first, c2, outer, c1, inner), swing)
        _put(*at, 2, second)
        _put(*at, 3, third)
        _put(*at, 4, high)
    _put(*at, 0, total)
    _put(*at, 1, low)


@inlined
def _stage(lines: Array, twiddles: Array, back: int, span: int, radix: int) -> None:
    length, gap = len(twiddles), span // radix
    pace, together = length // span, span * max(1, NEARBY // span)
    for first in range(0, length, together):
        for j in range(gap):
            turns = (
                _twiddle(twiddles, j * pace),
                _twiddle(twiddles, j * pace * min(2, radix - 1)),
                _twiddle(twiddles, j * pace * min(3, radix - 1)),
                _twiddle(twiddles, j * pace * (radix - 1)),
            )
            at = first + j
            while at < min(first + together, length):
                _butterfly(lines, turns, back, (at, gap), radix)
                at += span


@inlined
def _any_stage(lines: Array, twiddles: Array, back: int, span: int, radix: int) -> None:
    """A loop of its own for each radix, which is then a constant."""
    if radix == 4:
        _stage(lines, twiddles, back, span, np.intp(4))
    elif radix == 3:
        _stage(lines, twiddles, back, span, np.intp(3))
    elif radix == 5:
        _stage(lines, twiddles, back, span, np.intp(5))
    else:
        _stage(lines, twiddles, back, span, np.intp(2))


@allocation_free
def forward(lines: Array, axis: Axis) -> None:
    span = len(axis.twiddles)
    for radix in axis.radices:
        _any_stage(lines, axis.twiddles, np.intp(0), span, radix)
        span //= radix


@allocation_free
def backward(lines: Array, axis: Axis) -> None:
    """The inverse of `forward`, times the length."""
    span = 1
    for radix in axis.radices[::-1]:
        span *= radix
        _any_stage(lines, axis.twiddles, np.intp(1), span, radix)


@allocation_free
def exchange(lines: Array, spectrum: Array, batch: int, into_lines: bool) -> None:
    """Copy rows WIDTH·`batch` and on of a spectrum that is transformed along its rows alone."""
    for index in range(len(spectrum)):
        block = spectrum[index]
        for part in range(2):
            mine = (lines, 2 * WIDTH * index + part, np.intp(0), np.intp(2 * WIDTH))
            theirs = (block, 2 * WIDTH * batch + part, np.intp(0), np.intp(2 * WIDTH))
            source, target = (theirs, mine) if into_lines else (mine, theirs)
            transpose(*source, *target)


@allocation_free
def exchange_planes(lines: Array, planes: Array, pair: Any, batch: int, into_lines: bool) -> None:
    """The same for two planes. `pair` holds their rows in `planes`, and their first column."""
    width = len(lines) // 2
    for column in range(0, width, WIDTH):
        for part in range(2):
            mine = (lines, 2 * column + part, np.intp(0), np.intp(2 * WIDTH))
            theirs = (planes, pair[part], pair[2] + WIDTH * batch * width + column, width)
            source, target = (theirs, mine) if into_lines else (mine, theirs)
            transpose(*source, *target)


@allocation_free
def rows_forward(spectrum: Array, planes: Array, pair: Any, lines: Array, across: Axis) -> None:
    for batch in range(spectrum.shape[1] // (2 * WIDTH)):
        exchange_planes(lines, planes, pair, batch, np.bool_(True))
        forward(lines, across)
        exchange(lines, spectrum, batch, np.bool_(False))


@allocation_free
def rows_backward(spectrum: Array, planes: Array, pair: Any, lines: Array, across: Axis) -> None:
    for batch in range(spectrum.shape[1] // (2 * WIDTH)):
        exchange(lines, spectrum, batch, np.bool_(True))
        backward(lines, across)
        exchange_planes(lines, planes, pair, batch, np.bool_(False))


@allocation_free
def columns(spectrum: Array, down: Axis, before: bool, gains: Array, after: bool) -> None:
    """Along the columns: `forward` if `before`, times `gains` if any, and `backward` if `after`."""
    for index in range(len(spectrum)):
        block = spectrum[index]
        if before:
            forward(block, down)
        if len(gains):
            gain = gains[index]
            for row in range(0, len(block), 2):
                put(block, row, times(entry(block, row), entry(gain, row)))
        if after:
            backward(block, down)


@inlined
def entry(lines: Array, row: int) -> Any:
    return load(lines, row, 0), load(lines, row + 1, 0)


@inlined
def put(lines: Array, row: int, value: Any) -> None:
    store(lines, row, 0, value[0])
    store(lines, row + 1, 0, value[1])
