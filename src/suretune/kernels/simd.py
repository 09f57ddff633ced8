"""Short vectors for Numba: 16 numbers that load, add and multiply as one.

LLVM will not vectorise a loop over a dozen rows that might overlap, and splitting it into loops
that it accepts triples the memory traffic. With this type a kernel states its vectors itself,
and LLVM maps them to the widest registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

WIDTH = 16

# An intrinsic's first parameter is Numba's typing context, which callers do not pass.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class Vector(types.Type):
    """Numba's name for WIDTH values of one floating type."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        layout = ir.VectorType(element, WIDTH)
        super().__init__(manager, vector, layout)  # type: ignore[no-untyped-call]


def address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A vector pointer to `array[row, column]`, from a call that begins with those three."""
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, args[0])
    entry = cgutils.get_item_pointer(context, builder, array_type, array, args[1:3])
    element = context.get_data_type(array_type.dtype)
    return builder.bitcast(entry, ir.VectorType(element, WIDTH).as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """`array[row, column : column + WIDTH]`, with no bounds check."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, signature, args), align=1)

    return Vector(array.dtype)(array, types.intp, types.intp), build


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
    """`array[row, column : column + WIDTH] = vector`, with no bounds check."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], address(context, builder, signature, args), align=1)

    return types.void(array, types.intp, types.intp, Vector(array.dtype)), build


@intrinsic
def spread(_: Any, array: Any, number: Any) -> Any:
    """`number`, in the dtype of `array`, in every entry."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)(None)
        for index in range(WIDTH):
            vector = builder.insert_element(vector, args[1], ir.IntType(32)(index))
        return vector

    return Vector(array.dtype)(array, array.dtype), build


def either(array: Any, source: Any, column: Any) -> Any:
    """`source` spread if it is a number, or else loaded from its one row. For kernels alone."""
    raise NotImplementedError


@overload(either, strict=False, inline="always")
def _either(array: Any, source: Any, column: Any) -> Any:
    if isinstance(source, types.Array):
        return lambda array, source, column: load(source, 0, column)
    return lambda array, source, column: spread(array, source)


@intrinsic
def registers(_: Any, array: Any, count: Any) -> Any:
    """Stack room for `count` vectors. LLVM keeps them in registers if `count` is constant."""
    vector = Vector(array.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.alloca(context.get_value_type(vector), args[1])

    return types.CPointer(vector)(array, types.intp), build


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = args[0].type
        name = f"llvm.sqrt.v{WIDTH}f{vector.dtype.bitwidth}"
        root = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(root, args)

    return vector(vector), build


@intrinsic
def where_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`np.where(a > b, then, otherwise)`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return then(a, b, then, otherwise), build


@intrinsic
def bits_below(_: Any, a: Any, b: Any) -> Any:
    """An integer whose bit i says whether `a[i] < b[i]`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(WIDTH))
        return builder.zext(bits, context.get_value_type(types.intp))

    return types.intp(a, b), build


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.intp(types.intp), build


@intrinsic
def masked(_: Any, mask: Any, row: Any, column: Any, vector: Any) -> Any:
    """`np.where(mask[row, column : column + WIDTH], vector, 0)`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.load(address(context, builder, signature, args), align=1)
        keep = builder.icmp_unsigned("!=", flags, flags.type(None))
        return builder.select(keep, args[3], args[3].type(None))

    return vector(mask, types.intp, types.intp, vector), build


@intrinsic
def transpose(
    _: Any, source: Any, row: Any, column: Any, step: Any, target: Any, r: Any, c: Any, s: Any
) -> Any:
    """Copy a square of WIDTH vectors, transposed. Each side is the first's place and the step
    in entries to the next."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def places(side: Any) -> list[Any]:
            first = address(context, builder, signature, side)
            entry = builder.bitcast(first, context.get_data_type(source.dtype).as_pointer())
            offsets = (builder.mul(side[3], side[3].type(index)) for index in range(WIDTH))
            return [builder.bitcast(builder.gep(entry, [at]), first.type) for at in offsets]

        vectors, half = [builder.load(place, align=1) for place in places(args[:4])], WIDTH // 2
        picks = [[first + i // 2 + WIDTH * (i % 2) for i in range(WIDTH)] for first in (0, half)]
        masks = [ir.VectorType(ir.IntType(32), WIDTH)(pick) for pick in picks]
        for _ in range(WIDTH.bit_length() - 1):  # so many perfect shuffles make a transpose
            pairs = zip(vectors[:half], vectors[half:], strict=True)
            vectors = [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]
        for vector, place in zip(vectors, places(args[4:]), strict=True):
            builder.store(vector, place, align=1)

    side = (source, types.intp, types.intp, types.intp)
    return types.void(*side, *side), build


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def combine(_: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return a(a, b), build

    @overload(symbol, strict=False)
    def _(a: Any, b: Any) -> Any:
        return (lambda a, b: combine(a, b)) if isinstance(a, Vector) and a == b else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
