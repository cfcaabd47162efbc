"""A Numba type for as many float32 values as the processor computes at once.

Routines written with it are vector code by construction: LLVM maps each operation to the widest
registers that the processor has, and nothing depends on the auto-vectoriser's alias analysis.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from elastica_cli.compiled.layout import LANES

Lanes: TypeAlias = Any
# Pointers to C-contiguous arrays. The compiler reads these names in an entry point's signature.
Floats: TypeAlias = Any
Doubles: TypeAlias = Any
Integers: TypeAlias = Any

# No reference counts and no exceptions, so that the machine code needs nothing of Numba's runtime.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
inlined = njit(no_cfunc_wrapper=True, **OPTIONS)

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ZERO = ir.Constant(_VECTOR, None)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    """Numba's type for a vector of floats."""

    def __init__(self) -> None:
        super().__init__(name="lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """How LLVM holds that type."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_ZERO, scalar, _INDEX(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _elementwise(function: Callable[..., Any], arity: int, emit: Callable[..., Any]) -> None:
    """Teach Numba a function of lanes, any of whose arguments may be a plain number."""

    def result(*kinds: Any) -> Any:
        numeric = all(kind == _lanes or isinstance(kind, types.Number) for kind in kinds)
        return _lanes if numeric and _lanes in kinds else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, value, kind) for value, kind in pairs))

    typers = {1: lambda a: result(a), 2: lambda a, b: result(a, b)}
    type_callable(function)(lambda context: typers[arity])
    mixed = [(_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)]
    for kinds in mixed if arity == 2 else [(_lanes,)]:
        lower_builtin(function, *kinds)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # Fused multiply-adds, but no reordering: a result must not depend on how the work is divided.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


for _instruction, _operators in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv, operator.itruediv),
}.items():
    for _operator in _operators:
        _elementwise(_operator, 2, _arithmetic(_instruction))
_elementwise(operator.neg, 1, lambda builder, a: builder.fneg(a))


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _lanes(_lanes), lower


def _binary(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def function(typing: Any, first: Any, second: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(_widen(context, builder, value, kind) for value, kind in pairs))

        return _lanes(first, second), lower

    return function


larger = _binary(_choice(">"))
# masked(mask, value) is value where mask > 0 and 0 elsewhere, even if value is not finite there.
masked = _binary(
    lambda builder, mask, value: builder.select(
        builder.fcmp_ordered(">", mask, _ZERO), value, _ZERO
    )
)


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(number), lambda context, builder, _, values: _widen(
        context, builder, values[0], number
    )


@intrinsic
def swapped(typing: Any, value: Any) -> Any:
    """Each even lane changes places with the next, as do the parts of a complex number."""
    return _lanes(_lanes), lambda context, builder, _, values: _shuffle(
        builder, values[0], values[0], [i ^ 1 for i in range(LANES)]
    )


def _address(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index], inbounds=True), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, pointer: Any, index: Any) -> Any:
    """`pointer[index : index + LANES]`, unchecked."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(builder, *values), align=4, typ=_VECTOR)

    return _lanes(pointer, types.intp), lower


@intrinsic
def store(typing: Any, pointer: Any, index: Any, value: Any) -> Any:
    """`pointer[index : index + LANES] = value`, unchecked."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(builder, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(pointer, types.intp, _lanes), lower


def _reduction(combine: Callable[..., Any]) -> Any:
    @intrinsic
    def function(typing: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector, half = values[0], LANES // 2
            while half:
                turned = _shuffle(builder, vector, vector, [i ^ half for i in range(LANES)])
                vector, half = combine(builder, vector, turned), half // 2
            return builder.extract_element(vector, _INDEX(0))

        return types.float32(_lanes), lower

    return function


lane_sum = _reduction(_arithmetic("fadd"))
lane_max = _reduction(_choice(">"))


@intrinsic
def bits_below(typing: Any, value: Any, limit: Any) -> Any:
    """An integer with a bit for each lane, set where the value is less than the limit."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        below = builder.fcmp_ordered("<", values[0], _widen(context, builder, values[1], limit))
        return builder.zext(builder.bitcast(below, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_lanes, limit), lower


@intrinsic
def bit_count(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])
