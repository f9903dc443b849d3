"""Numbers that hold one value for each of LANES cells, taught to numba as LLVM vectors.

They take the usual operators, and mix with plain numbers, so a kernel is written as if for one
cell. A comparison gives a mask, which `where` takes in place of a branch.
"""

import itertools
import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from burnthrough.kernels.jit import intrinsic
from burnthrough.maths.tiles import LANES

# For annotations: these types exist only in compiled code.
Real: TypeAlias = Any
Complex: TypeAlias = Any
Mask: TypeAlias = Any

Parts: TypeAlias = list[Any]  # LLVM vectors: [real], [real, imaginary] or [mask]
FLOATS = {32: ir.FloatType(), 64: ir.DoubleType(), 1: ir.IntType(1)}
_FUSE = ("contract",)
_FUSE_AND_REORDER = ("contract", "reassoc", "nsz")  # makes a complex multiply-add four FMAs


class LanesType(types.Type):  # type: ignore[misc]
    """Real lanes of 32 or 64 bits, or a mask of 1."""

    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"{type(self).__name__}{bits}")


class ComplexLanesType(LanesType):
    pass


MASK = LanesType(1)


def vector_type(bits: int) -> Any:
    return ir.VectorType(FLOATS[bits], LANES)


register_model(LanesType)(lambda dmm, t: models.PrimitiveModel(dmm, t, vector_type(t.bits)))
register_model(ComplexLanesType)(
    lambda dmm, t: models.StructModel(dmm, t, [(part, LanesType(t.bits)) for part in ("re", "im")])
)
make_attribute_wrapper(ComplexLanesType, "re", "real")
make_attribute_wrapper(ComplexLanesType, "im", "imag")


def split(context: Any, builder: Any, value: Any, kind: Any, bits: int) -> Parts:
    """A value's vectors; a plain number is copied into every lane."""
    if isinstance(kind, ComplexLanesType | types.Complex):
        part = kind.underlying_float if isinstance(kind, types.Complex) else LanesType(bits)
        halves = [builder.extract_value(value, index) for index in (0, 1)]
        return [split(context, builder, half, part, bits)[0] for half in halves]
    if isinstance(kind, LanesType):
        return [value]
    scalar = context.cast(builder, value, kind, types.Float(f"float{bits}"))
    first = builder.insert_element(vector_type(bits)(None), scalar, ir.IntType(32)(0))
    return [builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))]


def join(builder: Any, parts: Parts) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


def _widest(*kinds: Any) -> Any:
    """The lanes type that holds all of `kinds`; None if they are not ours to combine."""
    bits = [kind.bits for kind in kinds if isinstance(kind, LanesType)]
    if not bits or not all(isinstance(kind, LanesType | types.Number) for kind in kinds):
        return None
    is_complex = any(isinstance(kind, ComplexLanesType | types.Complex) for kind in kinds)
    return (ComplexLanesType if is_complex else LanesType)(max(bits))


def _lowering(emit: Callable[..., Parts]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = _widest(*signature.args).bits
        pairs = zip(values, signature.args, strict=True)
        return join(builder, emit(builder, *(split(context, builder, *p, bits) for p in pairs)))

    return lower


def _operator(emit: Callable[..., Parts], *symbols: Any, result: Any = None) -> None:
    def typer(a: Any, b: Any) -> Any:
        return _widest(a, b) and (result or _widest(a, b))

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        for pair in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
            lower_builtin(symbol, *pair)(_lowering(emit))


def _termwise(name: str, builder: Any, a: Parts, b: Parts) -> Parts:
    count = max(len(a), len(b))
    flags = _FUSE if count == 1 else _FUSE_AND_REORDER
    a, b = ([*each, each[0].type(None)][:count] for each in (a, b))
    return [getattr(builder, name)(x, y, flags=flags) for x, y in zip(a, b, strict=True)]


def _multiply(builder: Any, a: Parts, b: Parts) -> Parts:
    flags = _FUSE if len(a) + len(b) == 2 else _FUSE_AND_REORDER
    terms = [builder.fmul(x, y, flags=flags) for x in a for y in b]
    if len(terms) < 4:
        return terms
    rr, ri, i_r, ii = terms
    return [builder.fsub(rr, ii, flags=flags), builder.fadd(ri, i_r, flags=flags)]


def _divide(builder: Any, a: Parts, b: Parts) -> Parts:
    (real_divisor,) = b
    return [builder.fdiv(part, real_divisor) for part in a]


def _compare(sign: str, builder: Any, a: Parts, b: Parts) -> Parts:
    return [builder.fcmp_ordered(sign, *a, *b)]  # false where either is NaN


_operator(partial(_termwise, "fadd"), operator.add, operator.iadd)
_operator(partial(_termwise, "fsub"), operator.sub, operator.isub)
_operator(_multiply, operator.mul, operator.imul)
_operator(_divide, operator.truediv)
_operator(partial(_compare, "<"), operator.lt, result=MASK)
_operator(partial(_compare, ">"), operator.gt, result=MASK)
_operator(partial(_compare, ">="), operator.ge, result=MASK)
_operator(lambda builder, a, b: [builder.and_(*a, *b)], operator.and_, operator.iand)
_operator(lambda builder, a, b: [builder.or_(*a, *b)], operator.or_)


def _call(builder: Any, name: str, returns: Any, *values: Any) -> Any:
    signature = ir.FunctionType(returns, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _fused(bits: int, sign: int, builder: Any, total: Parts, a: Parts, b: Parts) -> Parts:
    """Four multiply-adds. From `total + a * b`, LLVM makes six instructions."""
    name, total = f"llvm.fmuladd.v{LANES}f{bits}", list(total)
    for i, j in itertools.product(range(len(a)), range(len(b))):
        factor = b[j] if sign * (-1 if i == j == 1 else 1) > 0 else builder.fneg(b[j])
        total[i ^ j] = _call(builder, name, factor.type, a[i], factor, total[i ^ j])
    return total


@intrinsic
def plus(_: Any, total: Complex, a: Complex, b: Complex) -> Complex:
    """total + a·b"""
    return total(total, a, b), _lowering(partial(_fused, total.bits, 1))


@intrinsic
def minus(_: Any, total: Complex, a: Complex, b: Complex) -> Complex:
    """total − a·b"""
    return total(total, a, b), _lowering(partial(_fused, total.bits, -1))


@intrinsic
def negated(_: Any, mask: Mask) -> Mask:
    return MASK(mask), _lowering(lambda builder, m: [builder.not_(m[0])])


@intrinsic
def any_lane(_: Any, mask: Mask) -> Any:
    def emit(builder: Any, m: Parts) -> Parts:
        return [_call(builder, f"llvm.vector.reduce.or.v{LANES}i1", FLOATS[1], m[0])]

    return types.boolean(mask), _lowering(emit)


@intrinsic
def lane(_: Any, x: Real, place: Any) -> Any:
    """One lane's value."""
    signature = types.Float(f"float{x.bits}")(x, types.int64)
    return signature, lambda _, builder, __, values: builder.extract_element(*values)


def _across(x: Real, combine: Callable[[Any, Any, Any], Any]) -> Any:
    """An intrinsic that combines the lanes, half with half."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, size = values[0], LANES
        while size := size // 2:
            order = ir.VectorType(ir.IntType(32), size)
            halves = (order(list(range(first, first + size))) for first in (0, size))
            value = combine(builder, *(builder.shuffle_vector(value, value, h) for h in halves))
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.Float(f"float{x.bits}")(x), lower


@intrinsic
def lane_sum(_: Any, x: Real) -> Any:
    return _across(x, lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def lane_max(_: Any, x: Real) -> Any:
    return _across(x, lambda builder, a, b: _pick(">", builder, [a], [b])[0])


@intrinsic
def doubled(_: Any, x: Real) -> Real:
    """In double precision."""
    return LanesType(64)(x), _lowering(lambda builder, p: [builder.fpext(p[0], vector_type(64))])


@intrinsic
def where(_: Any, mask: Mask, chosen: Any, otherwise: Any) -> Any:
    def emit(builder: Any, m: Parts, a: Parts, b: Parts) -> Parts:
        b = [*b, b[0].type(None)]
        return [builder.select(m[0], x, y) for x, y in zip(a, b, strict=False)]

    return _widest(chosen, otherwise)(mask, chosen, otherwise), _lowering(emit)


def _pick(sign: str, builder: Any, a: Parts, b: Parts) -> Parts:
    return [builder.select(*_compare(sign, builder, a, b), *a, *b)]


@intrinsic
def larger(_: Any, a: Real, b: Real) -> Real:
    """The larger of the two; `b` if either is NaN."""
    return _widest(a, b)(a, b), _lowering(partial(_pick, ">"))


@intrinsic
def smaller(_: Any, a: Real, b: Real) -> Real:
    """The smaller of the two; `b` if either is NaN."""
    return _widest(a, b)(a, b), _lowering(partial(_pick, "<"))


@intrinsic
def delayed(_: Any, earlier: Any, later: Any, steps: Any, fixed: Any) -> Any:
    """Of two consecutive tiles' values, those `steps`·len(`fixed`) cells before `later`'s."""
    start = LANES - steps.literal_value * fixed.count
    order = ir.VectorType(ir.IntType(32), LANES)(list(range(start, start + LANES)))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        runs = (split(context, builder, value, later, later.bits) for value in values[:2])
        return join(builder, [builder.shuffle_vector(*p, order) for p in zip(*runs, strict=True)])

    return later(earlier, later, steps, fixed), lower


@intrinsic
def complex_of(_: Any, real: Real, imag: Real) -> Complex:
    return ComplexLanesType(real.bits)(real, imag), _lowering(lambda _, a, b: [*a, *b])


@intrinsic
def conj(_: Any, z: Complex) -> Complex:
    return z(z), _lowering(lambda builder, p: [p[0], builder.fneg(p[1], flags=_FUSE_AND_REORDER)])


@intrinsic
def abs2(_: Any, z: Complex) -> Real:
    def emit(builder: Any, p: Parts) -> Parts:
        squares = [builder.fmul(part, part, flags=_FUSE) for part in p]
        return [builder.fadd(*squares, flags=_FUSE)]

    return LanesType(z.bits)(z), _lowering(emit)


@intrinsic
def sqrt(_: Any, x: Real) -> Real:
    name = f"llvm.sqrt.v{LANES}f{x.bits}"
    return x(x), _lowering(lambda builder, p: [_call(builder, name, p[0].type, p[0])])


@intrinsic
def log(_: Any, x: Real) -> Real:
    """The natural logarithm of a positive number, to 3e-8. LLVM's own goes lane by lane."""
    fraction_bits, bias = (23, 127) if x.bits == 32 else (52, 1023)
    real, whole = vector_type(x.bits), ir.VectorType(ir.IntType(x.bits), LANES)

    def emit(builder: Any, p: Parts) -> Parts:
        # x = 2^k·m with m within √2 of 1, and log m = 2·atanh((m − 1)/(m + 1)).
        bits = builder.bitcast(p[0], whole)
        root_half = int((bias - 2 + math.sqrt(2)) * 2**fraction_bits)
        k = builder.ashr(
            builder.sub(bits, whole([root_half] * LANES)), whole([fraction_bits] * LANES)
        )
        m = builder.bitcast(builder.sub(bits, builder.shl(k, whole([fraction_bits] * LANES))), real)
        one = real([1.0] * LANES)
        s = builder.fdiv(builder.fsub(m, one), builder.fadd(m, one))
        square, series = builder.fmul(s, s), real([2 / 7] * LANES)
        for coefficient in 2 / 5, 2 / 3, 2.0:
            term = builder.fmul(series, square, flags=_FUSE)
            series = builder.fadd(term, real([coefficient] * LANES), flags=_FUSE)
        octaves = builder.fmul(builder.sitofp(k, real), real([math.log(2)] * LANES))
        return [builder.fadd(builder.fmul(s, series, flags=_FUSE), octaves, flags=_FUSE)]

    return x(x), _lowering(emit)
