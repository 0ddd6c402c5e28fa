"""Dual numbers for compiled code: a value with a vector of its partial derivatives.

Every operator and `math` function is one use of the chain rule, so an unchanged formula compiles
for floats or for duals. Mixing the two gives a dual. Comparisons look at the value alone.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.compiler import Flags
from numba.core.datamodel import models
from numba.extending import intrinsic, lower_builtin, lower_cast, register_model, type_callable

from streamproc._jit.compile import Real
from streamproc._jit.simd import FLOATS, WIDTH, spread

LANES = 40
"""Partial derivatives carried at once. A model with more inputs is swept again for the rest."""

# LLVM shuffles a vector whose length is no power of two, so the lanes are kept in SIMD vectors.
_GROUPS = range(LANES // WIDTH)
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_LAYOUT = ir.LiteralStructType([_DOUBLE, *(FLOATS for _ in _GROUPS)])
_ZEROS, _ONE = [FLOATS(None) for _ in _GROUPS], _DOUBLE(1.0)
_PLAIN = (types.Float, types.Integer)


class _DualType(types.Type):
    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if isinstance(other, _PLAIN) else None


DUAL = _DualType("dual")


@register_model(_DualType)
class _DualModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _LAYOUT)


def value_of(number: Real) -> float:
    """The value without its partial derivatives."""
    return number


def _pack(builder: Any, value: Any, partials: list[Any]) -> Any:
    dual = _LAYOUT(None)
    for index, part in enumerate([value, *partials]):
        dual = builder.insert_value(dual, part, index)
    return dual


def _partials(builder: Any, dual: Any) -> list[Any]:
    return [builder.extract_value(dual, 1 + group) for group in _GROUPS]


def _values(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    return [
        builder.extract_value(argument, 0)
        if kind == DUAL
        else context.cast(builder, argument, kind, types.float64)
        for kind, argument in zip(signature.args, arguments, strict=True)
    ]


def _overload(function: Any, arity: int, result: types.Type, lower: Callable[..., Any]) -> None:
    def result_of(*kinds: types.Type) -> types.Type | None:
        known = all(kind == DUAL or isinstance(kind, _PLAIN) for kind in kinds)
        return result if known and DUAL in kinds else None

    typers = {1: lambda a: result_of(a), 2: lambda a, b: result_of(a, b)}
    type_callable(function)(lambda context: typers[arity])
    mixes = [(DUAL,)] if arity == 1 else [(DUAL, DUAL), (DUAL, types.Number), (types.Number, DUAL)]
    for mix in mixes:
        lower_builtin(function, *mix)(lower)


def _differentiate(function: Any, arity: int, rule: Callable[..., Any]) -> None:
    """`rule` emits the function's value and its slope in each argument."""

    def chain_rule(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, *slopes = rule(context, builder, *_values(context, builder, signature, arguments))
        total: list[Any] = []
        for kind, argument, slope in zip(signature.args, arguments, slopes, strict=True):
            if kind == DUAL:
                terms = _partials(builder, argument)
                if slope is not _ONE:
                    factor = spread(builder, slope)
                    terms = [builder.fmul(term, factor, flags=["contract"]) for term in terms]
                if total:
                    pairs = zip(total, terms, strict=True)
                    terms = [builder.fadd(a, b, flags=["contract"]) for a, b in pairs]
                total = terms
        return _pack(builder, value, total)

    _overload(function, arity, DUAL, chain_rule)


def _compiled(rule: Callable[..., tuple[float, ...]]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, *values: Any) -> list[Any]:
        flags = Flags()
        flags.error_model = "numpy"
        signature = types.UniTuple(types.float64, len(values) + 1)(*[types.float64] * len(values))
        routine = context.compile_subroutine(builder, rule, signature, flags=flags)
        _, result = context.call_internal_no_propagate(builder, routine.fndesc, signature, values)
        return [builder.extract_value(result, index) for index in range(len(values) + 1)]

    return emit


def _quotient(context: Any, builder: Any, a: Any, b: Any) -> tuple[Any, Any, Any]:
    value, reciprocal = builder.fdiv(a, b), builder.fdiv(_ONE, b)
    return value, reciprocal, builder.fneg(builder.fmul(value, reciprocal))


def _power(x: float, n: float) -> tuple[float, float, float]:
    if n == 2:
        return x * x, 2 * x, x * x * math.log(x)
    value = x**n
    return value, n * value / x if x != 0 else n * x ** (n - 1), value * math.log(x)


_ARITHMETIC: dict[Any, Callable[..., Any]] = {
    "add": lambda _, builder, a, b: (builder.fadd(a, b), _ONE, _ONE),
    "sub": lambda _, builder, a, b: (builder.fsub(a, b), _ONE, _DOUBLE(-1.0)),
    "mul": lambda _, builder, a, b: (builder.fmul(a, b), b, a),
    "truediv": _quotient,
    "pow": _compiled(_power),
}
_FUNCTIONS: dict[Any, Callable[..., tuple[float, ...]]] = {
    operator.neg: lambda x: (-x, -1.0),
    abs: lambda x: (abs(x), math.copysign(1.0, x)),
    math.sqrt: lambda x: (math.sqrt(x), 0.5 / math.sqrt(x)),
    math.exp: lambda x: (math.exp(x), math.exp(x)),
    math.log: lambda x: (math.log(x), 1 / x),
    math.sin: lambda x: (math.sin(x), math.cos(x)),
    math.cos: lambda x: (math.cos(x), -math.sin(x)),
    math.tan: lambda x: (math.tan(x), 1 + math.tan(x) ** 2),
    math.asin: lambda x: (math.asin(x), 1 / math.sqrt(1 - x * x)),
    math.atan: lambda x: (math.atan(x), 1 / (1 + x * x)),
    math.atan2: lambda y, x: (math.atan2(y, x), x / (x * x + y * y), -y / (x * x + y * y)),
}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}


def _compare(symbol: str) -> Callable[..., Any]:
    return lambda *call: call[1].fcmp_ordered(symbol, *_values(*call))


def _is_nan(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = builder.extract_value(arguments[0], 0)
    return builder.fcmp_unordered("uno", value, value)


for _name, _rule in _ARITHMETIC.items():
    _differentiate(getattr(operator, _name), 2, _rule)
    _differentiate(getattr(operator, f"i{_name}"), 2, _rule)
for _function, _rule in _FUNCTIONS.items():
    _differentiate(_function, _rule.__code__.co_argcount, _compiled(_rule))
for _name, _symbol in _COMPARISONS.items():
    _overload(getattr(operator, _name), 2, types.boolean, _compare(_symbol))
_overload(math.isnan, 1, types.boolean, _is_nan)
type_callable(value_of)(lambda context: lambda number: types.float64)
lower_builtin(value_of, types.Any)(lambda *call: _values(*call)[0])


@lower_cast(types.Number, _DualType)
def _constant(context: Any, builder: Any, source: Any, target: Any, number: Any) -> Any:
    return _pack(builder, context.cast(builder, number, source, types.float64), _ZEROS)


@intrinsic
def seeded(typing: Any, value: Any, lane: Any) -> Any:
    """A dual whose partial derivative is one in `lane`, and zero in all others."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wanted, one = spread(builder, arguments[1]), spread(builder, _ONE)
        lanes = [wanted.type(list(range(g * WIDTH, (g + 1) * WIDTH))) for g in _GROUPS]
        chosen = [builder.icmp_signed("==", group, wanted) for group in lanes]
        return _pack(builder, arguments[0], [builder.select(c, one, _ZEROS[0]) for c in chosen])

    return DUAL(types.float64, types.int64), lower


def _groups_at(builder: Any, pointer: Any, offset: Any) -> list[Any]:
    first = builder.bitcast(builder.gep(pointer, [offset]), FLOATS.as_pointer())
    return [builder.gep(first, [_INDEX(group)]) for group in _GROUPS]


@intrinsic
def load_dual(typing: Any, value: Any, pointer: Any, offset: Any) -> Any:
    """A dual with the partial derivatives that start at `pointer[offset]`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        partials = [builder.load(at, align=8) for at in _groups_at(builder, *arguments[1:])]
        return _pack(builder, arguments[0], partials)

    return DUAL(types.float64, pointer, types.int64), lower


@intrinsic
def store_partials(typing: Any, number: Any, pointer: Any, offset: Any) -> Any:
    """Write the partial derivatives from `pointer[offset]` on. Those of a float are zero."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        partials = _partials(builder, arguments[0]) if number == DUAL else _ZEROS
        for group, at in zip(partials, _groups_at(builder, *arguments[1:]), strict=True):
            builder.store(group, at, align=8)
        return context.get_dummy_value()

    return types.none(number, pointer, types.int64), lower
