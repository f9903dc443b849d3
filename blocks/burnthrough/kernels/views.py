"""Vectors and matrices of lanes, and moving cells between arrays and lanes.

Each function that makes one takes `like`: a kernel's `kind`, or any view, for the channel count
and precision. `len` of a view is a compile-time constant. Nothing here checks bounds.
"""

import operator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from burnthrough.kernels.jit import intrinsic
from burnthrough.kernels.lanes import (
    FLOATS,
    ComplexLanesType,
    LanesType,
    join,
    split,
    vector_type,
)
from burnthrough.maths.tiles import LANES

Kind: TypeAlias = Any
Reals: TypeAlias = Any  # x[i] is real
Vector: TypeAlias = Any  # x[i] is complex
Matrix: TypeAlias = Any  # one tile: m[i] is the real diagonal, m[i, j] is complex for i > j

_INDEX = ir.IntType(64)
_CACHE_LINE_BYTES = 64


class ViewType(types.Type):  # type: ignore[misc]
    def __init__(self, form: str, like: Any) -> None:
        self.form = form
        self.count: int = like.count
        self.bits: int = like.bits if isinstance(like, ViewType) else like.dtype.bitwidth
        super().__init__(f"{form}{self.count}x{self.bits}")


register_model(ViewType)(
    lambda dmm, t: models.PrimitiveModel(dmm, t, vector_type(t.bits).as_pointer())
)


def _element(view: Any, index: Any) -> Any:
    if not isinstance(view, ViewType):
        return None
    is_complex = view.form == "vector" or isinstance(index, types.BaseTuple)
    return (ComplexLanesType if is_complex else LanesType)(view.bits)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    view, index = signature.args[:2]
    n = _INDEX(view.count)
    if isinstance(index, types.BaseTuple):
        i, j = cgutils.unpack_tuple(builder, values[1])
        places = [builder.add(builder.mul(i, n), j), builder.add(builder.mul(j, n), i)]
    else:
        i = context.cast(builder, values[1], index, types.int64)
        places = {
            "reals": [i],
            "vector": [i, builder.add(i, n)],
            "matrix": [builder.mul(i, _INDEX(view.count + 1))],
        }[view.form]
    return [builder.gep(values[0], [place], inbounds=True) for place in places]


def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    addresses = _addresses(context, builder, signature, values)
    return join(builder, [builder.load(address, align=4) for address in addresses])


def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    bits = signature.args[0].bits
    parts = [*split(context, builder, values[2], signature.args[2], bits), vector_type(bits)(None)]
    for part, address in zip(parts, _addresses(context, builder, signature, values), strict=False):
        builder.store(part, address, align=4)
    return context.get_dummy_value()


type_callable(operator.getitem)(lambda _: _element)
type_callable(operator.setitem)(lambda _: lambda view, i, value: _element(view, i) and types.none)
type_callable(len)(lambda _: lambda view: types.int64 if isinstance(view, ViewType) else None)
lower_builtin(operator.getitem, ViewType, types.Any)(_get)
lower_builtin(operator.setitem, ViewType, types.Any, types.Any)(_set)
lower_builtin(len, ViewType)(lambda context, builder, sig, values: _INDEX(sig.args[0].count))


def _on_stack(view: ViewType, like: Any, size: int) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            memory = builder.alloca(ir.ArrayType(vector_type(view.bits), size))
            memory.align = 64
        return builder.bitcast(memory, vector_type(view.bits).as_pointer())

    return view(like), lower


@intrinsic
def reals(_: Any, like: Any) -> Reals:
    return _on_stack(ViewType("reals", like), like, like.count)


@intrinsic
def vector(_: Any, like: Any) -> Vector:
    return _on_stack(ViewType("vector", like), like, 2 * like.count)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _lanes_at(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    address = builder.gep(_data(context, builder, kind, array), [offset], inbounds=True)
    return builder.bitcast(address, vector_type(kind.dtype.bitwidth).as_pointer())


@intrinsic
def matrix(_: Any, like: Any, tiles: Any, tile: Any) -> Matrix:
    view = ViewType("matrix", like)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        offset = builder.mul(values[2], _INDEX(view.count**2 * LANES))
        return _lanes_at(context, builder, tiles, values[1], offset)

    assert tiles.dtype.bitwidth == view.bits
    return view(like, tiles, types.int64), lower


@intrinsic
def constant(_: Any, like: Any, number: Any) -> Any:
    bits = ViewType("reals", like).bits

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return join(builder, split(context, builder, values[1], number, bits))

    lanes = ComplexLanesType if isinstance(number, types.Complex) else LanesType
    return lanes(bits)(like, number), lower


@intrinsic
def epsilon(_: Any, like: Any) -> Any:
    value = float(np.finfo(f"float{ViewType('reals', like).bits}").eps)
    return types.float64(like), lambda *_: ir.DoubleType()(value)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """LANES consecutive numbers from a flat offset."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_lanes_at(context, builder, array, *values), align=4)

    return LanesType(array.dtype.bitwidth)(array, types.int64), lower


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _lanes_at(context, builder, array, *values[:2]), align=4)

    assert array.mutable and value == LanesType(array.dtype.bitwidth)
    return types.none(array, types.int64, value), lower


@intrinsic
def prefetch(_: Any, m: Matrix, entry: Any) -> Any:
    """Start an entry, counted on from a tile's first, on its way into cache. Any entry is safe."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        word, byte = ir.IntType(32), ir.IntType(8).as_pointer()
        hint_type = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, hint_type, "llvm.prefetch.p0")
        first = builder.bitcast(builder.gep(values[0], [values[1]]), byte)
        for line in range(0, LANES * m.bits // 8, _CACHE_LINE_BYTES):
            builder.call(hint, [builder.gep(first, [_INDEX(line)]), word(0), word(2), word(1)])

    return types.none(m, types.int64), lower


@intrinsic
def gather(_: Any, x: Vector, samples: Any, cells: Any, offset: Any) -> Any:
    """Fill `x` with the samples of LANES cells, listed from a flat offset. Cell −1 is zero."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        floats = FLOATS[32].as_pointer()
        first_float = builder.bitcast(_data(context, builder, samples, values[1]), floats)
        indices = builder.gep(_data(context, builder, cells, values[2]), [values[3]])
        no_cell = ir.ArrayType(FLOATS[32], 2 * x.count)(None)
        zeros = context.insert_unique_const(builder.module, f"no_cell{x.count}", no_cell)
        rows = []
        for lane in range(LANES):
            cell = builder.sext(builder.load(builder.gep(indices, [_INDEX(lane)])), _INDEX)
            row = builder.gep(first_float, [builder.mul(cell, _INDEX(2 * x.count))])
            absent = builder.icmp_signed("<", cell, _INDEX(0))
            rows.append(builder.select(absent, builder.bitcast(zeros, floats), row))
        whole, rest = divmod(x.count, LANES // 2)
        with cgutils.for_range(builder, _INDEX(whole)) as block:
            channel = builder.mul(block.index, _INDEX(LANES // 2))
            _transpose(builder, x, values[0], rows, channel, LANES // 2)
        if rest:
            _transpose(builder, x, values[0], rows, _INDEX(x.count - rest), rest)

    return types.none(x, samples, cells, types.int64), lower


def _transpose(
    builder: Any, view: ViewType, x: Any, rows: list[Any], channel: Any, count: int
) -> None:
    """Move `count` channels of the cells into lanes."""
    pieces, piece_type = [], ir.VectorType(FLOATS[32], 2 * count)
    for row in rows:
        address = builder.gep(row, [builder.add(channel, channel)])
        piece = builder.load(builder.bitcast(address, piece_type.as_pointer()), align=4)
        order = [min(k, 2 * count - 1) for k in range(LANES)]
        pieces.append(_shuffled(builder, piece, piece, order))
    for k, piece in enumerate(_transposed(builder, pieces)[: 2 * count]):
        place = builder.add(channel, _INDEX(k // 2 + view.count * (k % 2)))
        widened = builder.fpext(piece, vector_type(view.bits))
        builder.store(widened, builder.gep(x, [place]), align=4)


@intrinsic
def transpose(_: Any, square: Reals) -> Any:
    """Swap the entries of a view of LANES reals with their lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses = [builder.gep(values[0], [_INDEX(k)]) for k in range(LANES)]
        pieces = _transposed(builder, [builder.load(address) for address in addresses])
        for piece, address in zip(pieces, addresses, strict=True):
            builder.store(piece, address)

    assert square.count == LANES
    return types.none(square), lower


def _transposed(builder: Any, pieces: list[Any]) -> list[Any]:
    """A square of vectors, turned by swapping blocks of 1, 2, 4, ... floats.

    Each swap takes one or two instructions, whatever the width of the processor's vectors.
    """
    for size in (2**power for power in reversed(range(LANES.bit_length() - 1))):
        first_halves = [k + LANES - size if k & size else k for k in range(LANES)]
        for row in (row for row in range(LANES) if not row & size):
            a, b = pieces[row], pieces[row + size]
            pieces[row] = _shuffled(builder, a, b, first_halves)
            pieces[row + size] = _shuffled(builder, a, b, [k + size for k in first_halves])
    return pieces


def _shuffled(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), LANES)(order))
