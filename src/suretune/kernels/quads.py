"""Gathering and scattering runs of four entries, each lane of a vector from its own place.

Short loads and a few shuffles are several times faster than one entry at a time.
"""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from suretune.kernels.simd import WIDTH, address, intrinsic

QUAD = 4


def _quads(context: Any, builder: Any, signature: Any, args: Any) -> tuple[list[Any], list[Any]]:
    """For `gather_quads`: pointers to its QUAD rows, and to each lane's QUAD entries."""
    _, _, _, flat_type, places_type, _, _ = signature.args
    _, row, step, flat, places, line, offset = args
    rows = [builder.add(row, builder.mul(step, step.type(index))) for index in range(QUAD)]
    vectors = [address(context, builder, signature, (args[0], at, at.type(0))) for at in rows]
    start = builder.gep(context.make_array(flat_type)(context, builder, flat).data, [offset])
    table = context.make_array(places_type)(context, builder, places)
    first = cgutils.get_item_pointer(context, builder, places_type, table, [line, line.type(0)])
    indices = (builder.load(builder.gep(first, [line.type(lane)])) for lane in range(WIDTH))
    kind = ir.VectorType(start.type.pointee, QUAD).as_pointer()
    return vectors, [builder.bitcast(builder.gep(start, [index]), kind) for index in indices]


def _picked(builder: Any, a: Any, b: Any, picks: Iterable[int]) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(picks))(picks))


def _quads_transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Within each QUAD entries of QUAD vectors."""
    for _ in range(2):
        vectors = [
            _picked(
                builder, a, b, (i - i % 4 + half + i % 4 // 2 + i % 2 * WIDTH for i in range(WIDTH))
            )
            for a, b in zip(vectors[:2], vectors[2:], strict=True)
            for half in (0, 2)
        ]
    return vectors


@intrinsic
def gather_quads(
    _: Any, rows: Any, row: Any, step: Any, flat: Any, places: Any, line: Any, offset: Any
) -> Any:
    """`rows[row + i * step] = flat[places[line] + offset + i]` for i up to QUAD."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        targets, sources = _quads(context, builder, signature, args)
        vectors = []
        for first in range(QUAD):
            a, b, c, d = (builder.load(source, align=1) for source in sources[first::QUAD])
            halves = _picked(builder, a, b, range(8)), _picked(builder, c, d, range(8))
            vectors.append(_picked(builder, *halves, range(WIDTH)))
        for vector, target in zip(_quads_transposed(builder, vectors), targets, strict=True):
            builder.store(vector, target, align=1)

    return types.void(rows, types.intp, types.intp, flat, places, types.intp, types.intp), build


@intrinsic
def scatter_quads(
    _: Any, rows: Any, row: Any, step: Any, flat: Any, places: Any, line: Any, offset: Any
) -> Any:
    """The adjoint of `gather_quads`: it adds to `flat`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        sources, targets = _quads(context, builder, signature, args)
        vectors = _quads_transposed(builder, [builder.load(source, align=1) for source in sources])
        for lane, target in enumerate(targets):
            vector, first = vectors[lane % QUAD], lane - lane % QUAD
            more = _picked(builder, vector, vector, range(first, first + QUAD))
            builder.store(builder.fadd(builder.load(target, align=1), more), target, align=1)

    return types.void(rows, types.intp, types.intp, flat, places, types.intp, types.intp), build
