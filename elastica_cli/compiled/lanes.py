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


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    return _shuffle(builder, builder.insert_element(_ZERO, scalar, _INDEX(0)), [0] * LANES)


def _on_lanes(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's lowering for `emit(builder, *vectors)`. A plain number fills every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, value, kind) for value, kind in pairs))

    return lower


def _elementwise(function: Callable[..., Any], arity: int, emit: Callable[..., Any]) -> None:
    """Teach Numba a function of lanes, any of whose arguments may be a plain number."""

    def result(*kinds: Any) -> Any:
        numeric = all(kind == _lanes or isinstance(kind, types.Number) for kind in kinds)
        return _lanes if numeric and _lanes in kinds else None

    typers = {1: lambda a: result(a), 2: lambda a, b: result(a, b)}
    type_callable(function)(lambda context: typers[arity])
    mixed = [(_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)]
    for kinds in mixed if arity == 2 else [(_lanes,)]:
        lower_builtin(function, *kinds)(_on_lanes(emit))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # Fused multiply-adds, but no reordering: a result must not depend on how the work is divided.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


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
    def emit(builder: Any, vector: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])

    return _lanes(_lanes), _on_lanes(emit)


@intrinsic
def larger(typing: Any, first: Any, second: Any) -> Any:
    return _lanes(first, second), _on_lanes(_larger)


@intrinsic
def masked(typing: Any, mask: Any, value: Any) -> Any:
    """The value where mask > 0, and 0 elsewhere, even if the value is not finite there."""

    def emit(builder: Any, signs: Any, vector: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", signs, _ZERO), vector, _ZERO)

    return _lanes(mask, value), _on_lanes(emit)


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(number), _on_lanes(lambda builder, vector: vector)


@intrinsic
def swapped(typing: Any, value: Any) -> Any:
    """Each even lane changes places with the next, as do the parts of a complex number."""
    order = [i ^ 1 for i in range(LANES)]
    return _lanes(_lanes), _on_lanes(lambda builder, vector: _shuffle(builder, vector, order))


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
    def emit(builder: Any, vector: Any) -> Any:
        half = LANES // 2
        while half:
            turned = _shuffle(builder, vector, [i ^ half for i in range(LANES)])
            vector, half = combine(builder, vector, turned), half // 2
        return builder.extract_element(vector, _INDEX(0))

    @intrinsic
    def function(typing: Any, value: Any) -> Any:
        return types.float32(_lanes), _on_lanes(emit)

    return function


lane_sum = _reduction(_arithmetic("fadd"))
lane_max = _reduction(_larger)


@intrinsic
def bits_below(typing: Any, value: Any, limit: Any) -> Any:
    """An integer with a bit for each lane, set where the value is less than the limit."""

    def emit(builder: Any, vector: Any, limits: Any) -> Any:
        below = builder.fcmp_ordered("<", vector, limits)
        return builder.zext(builder.bitcast(below, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_lanes, limit), _on_lanes(emit)


@intrinsic
def bit_count(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])
