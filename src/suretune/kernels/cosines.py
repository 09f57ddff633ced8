"""The orthonormal DCT of a line of vectors, written out in full for the usual lengths.

The even frequencies are the DCT of the line folded in half, so each level halves the products.
"""

import math
from typing import Any

from numba import types

from suretune.kernels.simd import WIDTH, address, intrinsic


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
def transform_line(
    _: Any, source: Any, row: Any, step: Any, target: Any, first: Any, length: Any, inverts: Any
) -> Any:
    """`target[first : first + length] = dct(source[row::step][:length])`, or its inverse. The last
    two arguments must be constants."""
    if not (isinstance(length, types.Literal) and isinstance(inverts, types.Literal)):
        return None
    count = length.literal_value
    transform = _inverse if inverts.literal_value else _forward

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        number = args[1].type

        def vector(array: Any, start: Any, offset: Any) -> Any:
            place = (array, builder.add(start, offset), number(0))
            return address(context, builder, signature, place)

        offsets = [builder.mul(args[2], number(index)) for index in range(count)]
        values = [builder.load(vector(args[0], args[1], offset), align=1) for offset in offsets]
        for index, result in enumerate(transform(builder, values, math.sqrt(2 / count))):
            builder.store(result, vector(args[3], args[4], number(index)), align=1)

    return types.void(source, types.intp, types.intp, source, types.intp, length, inverts), build
