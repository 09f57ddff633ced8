"""The orthonormal DCT of a line of vectors, written out in full for the usual lengths.

The even frequencies are the DCT of the line folded in half, so each level halves the products.
"""

import math
from typing import Any

from numba import types
from numba.core import cgutils

from suretune.kernels.simd import WIDTH, address, intrinsic

LENGTHS = (4, 6, 8, 16, 32)


def _combination(builder: Any, weights: list[float], vectors: list[Any]) -> Any:
    total = None
    for weight, vector in zip(weights, vectors, strict=True):
        term = builder.fmul(vector.type([weight] * WIDTH), vector, flags=["contract"])
        total = term if total is None else builder.fadd(total, term, flags=["contract"])
    return total


def _wave(frequency: int, place: int, length: int, scale: float) -> float:
    if not frequency:
        return scale / math.sqrt(2)
    return scale * math.cos(math.pi * frequency * (place + 0.5) / length)


def _forward(builder: Any, values: list[Any], scale: float) -> list[Any]:
    length = len(values)
    half = length // 2

    def coefficient(frequency: int, vectors: list[Any]) -> Any:
        weights = [_wave(frequency, place, length, scale) for place in range(len(vectors))]
        return _combination(builder, weights, vectors)

    if length % 2:
        return [coefficient(frequency, values) for frequency in range(length)]
    pairs = list(zip(values[:half], values[: half - 1 : -1], strict=True))
    differences = [builder.fsub(a, b) for a, b in pairs]
    odd = [coefficient(frequency, differences) for frequency in range(1, length, 2)]
    even = _forward(builder, [builder.fadd(a, b) for a, b in pairs], scale)
    return [each for pair in zip(even, odd, strict=True) for each in pair]


def _inverse(builder: Any, coefficients: list[Any], scale: float) -> list[Any]:
    length = len(coefficients)

    def value(place: int, frequencies: range) -> Any:
        weights = [_wave(frequency, place, length, scale) for frequency in frequencies]
        return _combination(builder, weights, [coefficients[each] for each in frequencies])

    if length % 2:
        return [value(place, range(length)) for place in range(length)]
    even = _inverse(builder, coefficients[::2], scale)
    odd = [value(place, range(1, length, 2)) for place in range(length // 2)]
    pairs = list(zip(even, odd, strict=True))
    return [builder.fadd(a, b) for a, b in pairs] + [builder.fsub(a, b) for a, b in pairs[::-1]]


@intrinsic
def transform_lines(_: Any, source: Any, target: Any, lines: Any, length: Any, inverts: Any) -> Any:
    """`target[line * length :][:length] = dct(source[line::lines])` for each line, or its inverse.
    False, and nothing done, unless the length is one of LENGTHS."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, target, lines, length, inverts = args
        number = lines.type

        def vector(array: Any, start: Any, offset: Any) -> Any:
            place = (array, builder.add(start, offset), number(0))
            return address(context, builder, signature, place)

        def write_out(count: int, transform: Any) -> None:
            with cgutils.for_range(builder, lines) as loop:
                offsets = [builder.mul(lines, number(index)) for index in range(count)]
                values = [builder.load(vector(source, loop.index, at), align=1) for at in offsets]
                first = builder.mul(loop.index, number(count))
                for index, result in enumerate(transform(builder, values, math.sqrt(2 / count))):
                    builder.store(result, vector(target, first, number(index)), align=1)

        is_done = inverts.type(0)
        for count in LENGTHS:
            is_this = builder.icmp_signed("==", length, number(count))
            with builder.if_then(is_this), builder.if_else(inverts) as (backward, forward):
                with backward:
                    write_out(count, _inverse)
                with forward:
                    write_out(count, _forward)
            is_done = builder.or_(is_done, is_this)
        return is_done

    return types.boolean(source, source, types.intp, types.intp, types.boolean), build
