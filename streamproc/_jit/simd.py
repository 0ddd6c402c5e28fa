"""Packs: eight floats that compiled code works on with one instruction.

The loops of a frame are too short for the compiler to vectorize by itself. A loop written as

    for k in SIMD vectors(len(vector)):
        store(vector, k, 2 * load(vector, k))

takes eight numbers at a time when compiled, and one at a time from Python. Beyond the end of an
array's last axis, which must be contiguous, a load gives zeros and a store does nothing.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.extending import lower_builtin, lower_cast, register_model, type_callable

from streamproc._jit.compile import Array, Integers, kernel

Simd: TypeAlias = float
Index: TypeAlias = int | tuple[int, ...]

WIDTH = 8
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
FLOATS, _FLAGS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_PICKS = ir.VectorType(_INT32, WIDTH)
_PLACES = ir.VectorType(_INT64, WIDTH)(list(range(WIDTH)))


def _width() -> int:
    return 1


@kernel
def simd_range(count: int) -> range:
    """Where each SIMD vector starts."""
    return range(0, count, _width())


def load(array: Array, index: Index) -> Simd:
    return array[index]


def load_since(times: Integers, index: Index, origin: int) -> Simd:
    """Times less `origin`, subtracted before any figure is lost."""
    return float(times[index] - origin)


def transpose(matrix: Array, rows: Integers, k: int, target: Array) -> None:
    """Put in `target[column]` a SIMD vector of that column, from the rows named from `rows[k]` on.

    The matrix's columns must come in whole vectors. Past the end of `rows`, its last is repeated.
    """
    target[:, 0] = matrix[rows[k]]


def store(array: Array, index: Index, pack: Simd) -> None:
    array[index] = pack


def is_within(k: int, count: int) -> bool:
    """For each place in the SIMD vector that starts at `k`, whether it is below `count`."""
    return k < count


def where(condition: bool, then: Simd, otherwise: Simd) -> Simd:
    return then if condition else otherwise


def total(pack: Simd) -> float:
    return pack


def element(pack: Simd, place: int) -> float:
    return pack


def rint(pack: Simd) -> Simd:
    return float(np.rint(pack))


def simd_padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def aligned(shape: tuple[int, ...], value: float = 0.0) -> Array:
    """An array that starts on a cache line, which halves the cost of loading from it."""
    size = math.prod(shape)
    memory = np.full(size + WIDTH, value) if value else np.zeros(size + WIDTH)
    start = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[start : start + size].reshape(shape)


class _SimdType(types.Type):
    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if self == _SIMD and isinstance(other, types.Float) else None


_SIMD, _MASK = _SimdType("pack"), _SimdType("mask")


@register_model(_SimdType)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, FLOATS if numba_type == _SIMD else _FLAGS)


def spread(builder: Any, scalar: Any) -> Any:
    """Emits a vector with the scalar in every place."""
    vector = ir.VectorType(scalar.type, WIDTH)(None)
    first = builder.insert_element(vector, scalar, _INT32(0))
    return builder.shuffle_vector(first, vector, _PICKS(None))


@lower_cast(types.Number, _SimdType)
def _from_number(context: Any, builder: Any, source: Any, target: Any, number: Any) -> Any:
    return spread(builder, context.cast(builder, number, source, types.float64))


def _emits(function: Any, result: Any, *kinds: Any) -> Callable[[Any], Any]:
    """Compile calls to `function` with the emitter that this decorates.

    That gets each argument cast to its kind, or with a kind of None, as its type and its value.
    """

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            cast = [
                context.cast(builder, value, given, kind) if kind else (given, value)
                for kind, given, value in zip(kinds, signature.args, arguments, strict=True)
            ]
            return emit(context, builder, *cast)

        typers = (
            lambda: result,
            lambda a: result,
            lambda a, b: result,
            lambda a, b, c: result,
            lambda a, b, c, d: result,
        )
        type_callable(function)(lambda context: typers[len(kinds)])
        lower_builtin(function, *[types.Any] * len(kinds))(lower)
        return emit

    return register


def _call(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, name), values, **options
    )


def _locate(context: Any, builder: Any, array: Any, index: Any) -> tuple[Any, Any, Any]:
    """A pointer to the first number, how many there are from there on, and their vector's type."""
    (kind, value), (index_kind, place) = array, index
    if kind.layout != "C":
        raise TypeError(f"SIMD vectors need a contiguous array, not {kind}")
    fields = context.make_array(kind)(context, builder, value)
    is_tuple = isinstance(index_kind, types.BaseTuple)
    places = cgutils.unpack_tuple(builder, place) if is_tuple else [place]
    if context.enable_boundscheck:  # but for the last axis, whose end is dealt with by a mask
        for axis, place in enumerate(places[:-1]):
            cgutils.do_boundscheck(
                context, builder, place, builder.extract_value(fields.shape, axis)
            )
    first = cgutils.get_item_pointer(context, builder, kind, fields, places)
    vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
    length = builder.extract_value(fields.shape, kind.ndim - 1)
    return builder.bitcast(first, vector.as_pointer()), builder.sub(length, places[-1]), vector


def _below(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", _PLACES, spread(builder, count))


def _loaded(context: Any, builder: Any, array: Any, index: Any, beyond: Any) -> Any:
    pointer, count, vector = _locate(context, builder, array, index)
    # A masked move is slow on some processors, so it is kept for the last SIMD vector.
    with builder.if_else(builder.icmp_signed(">=", count, _INT64(WIDTH))) as (is_whole, is_part):
        with is_whole:
            whole = builder.load(pointer, align=8), builder.block
        with is_part:
            name = f"llvm.masked.load.v8{'f' if vector == FLOATS else 'i'}64.p0"
            mask = _below(builder, count)
            part = _call(builder, name, vector, pointer, _INT32(8), mask, beyond), builder.block
    either = builder.phi(vector)
    either.add_incoming(*whole)
    either.add_incoming(*part)
    return either


@_emits(load, _SIMD, None, None)
def _load(context: Any, builder: Any, array: Any, index: Any) -> Any:
    return _loaded(context, builder, array, index, FLOATS(None))


@_emits(load_since, _SIMD, None, None, types.int64)
def _load_since(context: Any, builder: Any, times: Any, index: Any, origin: Any) -> Any:
    origins = spread(builder, origin)
    return builder.sitofp(
        builder.sub(_loaded(context, builder, times, index, origins), origins), FLOATS
    )


def _transposed(builder: Any, square: list[Any]) -> list[Any]:
    for bit in (1, 2, 4):  # each round exchanges that bit of the row with that of the column
        before, square = square, []
        for row in range(WIDTH):
            taken = [j & ~bit | row & bit | (WIDTH if j & bit else 0) for j in range(WIDTH)]
            pair = before[row & ~bit], before[row | bit]
            square.append(builder.shuffle_vector(*pair, _PICKS(taken)))
    return square


@_emits(transpose, types.none, None, None, types.int64, None)
def _transpose(context: Any, builder: Any, matrix: Any, rows: Any, k: Any, target: Any) -> Any:
    def fields(array: Any) -> Any:
        return context.make_array(array[0])(context, builder, array[1])

    def address(array: Any, kind: Any, *places: Any) -> Any:
        item = cgutils.get_item_pointer(context, builder, array[0], fields(array), places)
        return builder.bitcast(item, kind.as_pointer())

    last = builder.sub(fields(rows).nitems, _INT64(1))
    places = [builder.add(k, _INT64(place)) for place in range(WIDTH)]
    places = [builder.select(builder.icmp_signed("<", at, last), at, last) for at in places]
    chosen = [builder.load(address(rows, _INT64, place)) for place in places]
    columns = builder.extract_value(fields(matrix).shape, 1)
    with cgutils.for_range_slice(builder, _INT64(0), columns, _INT64(WIDTH)) as (column, _):
        square = [builder.load(address(matrix, FLOATS, row, column), align=8) for row in chosen]
        for j, pack in enumerate(_transposed(builder, square)):
            place = builder.add(column, _INT64(j)), _INT64(0)
            builder.store(pack, address(target, FLOATS, *place), align=8)
    return context.get_dummy_value()


@_emits(store, types.none, None, None, _SIMD)
def _store(context: Any, builder: Any, array: Any, index: Any, pack: Any) -> Any:
    pointer, count, _ = _locate(context, builder, array, index)
    with builder.if_else(builder.icmp_signed(">=", count, _INT64(WIDTH))) as (is_whole, is_part):
        with is_whole:
            builder.store(pack, pointer, align=8)
        with is_part:
            mask = _below(builder, count)
            _call(
                builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), pack, pointer, _INT32(8), mask
            )
    return context.get_dummy_value()


@_emits(total, types.float64, _SIMD)
def _total(context: Any, builder: Any, pack: Any) -> Any:
    name, zero = "llvm.vector.reduce.fadd.v8f64", FLOATS.element(-0.0)
    return _call(builder, name, FLOATS.element, zero, pack, fastmath=["reassoc"])


_emits(_width, types.int64)(lambda *_: _INT64(WIDTH))
_emits(is_within, _MASK, types.int64, types.int64)(
    lambda _, builder, k, count: _below(builder, builder.sub(count, k))
)
_emits(element, types.float64, _SIMD, types.int64)(
    lambda _, builder, pack, place: builder.extract_element(pack, place)
)
# These two also take plain floats, so that a formula serves for both.
type_callable(where)(lambda context: lambda c, a, b: _SIMD if c == _MASK else types.float64)
type_callable(rint)(lambda context: lambda number: number)


@lower_builtin(where, types.Any, types.Any, types.Any)
def _where(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    choices = zip(arguments[1:], signature.args[1:], strict=True)
    return builder.select(
        arguments[0], *(context.cast(builder, *choice, signature.return_type) for choice in choices)
    )


@lower_builtin(rint, types.Any)
def _rint(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    name = "llvm.rint.v8f64" if signature.args[0] == _SIMD else "llvm.rint.f64"
    return _call(builder, name, arguments[0].type, *arguments)


def _operator(function: Any, result: types.Type, emit: Callable[[Any, Any, Any], Any]) -> None:
    """For two SIMD vectors, or a SIMD vector and a number."""

    def typer(a: types.Type, b: types.Type) -> types.Type | None:
        known = all(kind == _SIMD or isinstance(kind, types.Number) for kind in (a, b))
        return result if known and _SIMD in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, value, kind, _SIMD) for value, kind in pairs))

    type_callable(function)(lambda context: typer)
    for mix in (_SIMD, _SIMD), (_SIMD, types.Number), (types.Number, _SIMD):
        lower_builtin(function, *mix)(lower)


def _arithmetic(name: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[[Any, Any, Any], Any]:
    if symbol == "!=":
        return lambda builder, a, b: builder.fcmp_unordered(symbol, a, b)
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _operator(getattr(operator, _name), _SIMD, _arithmetic(_code))
    _operator(getattr(operator, f"i{_name}"), _SIMD, _arithmetic(_code))
for _name, _code in {"le": "<=", "gt": ">", "ne": "!="}.items():
    _operator(getattr(operator, _name), _MASK, _comparison(_code))
