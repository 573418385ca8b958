"""Eight numbers that kernels treat as one, so that the same code solves one case or eight.

`load` gives a float from an array of shape (rows,), and eight lanes from one of shape (rows, LANES). LLVM maps
lanes onto whatever vector instructions the processor has. Each lane gets exactly the result that a float would.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _typed(function: Callable[..., Any]) -> Callable[..., Any]:
    compiled: Callable[..., Any] = intrinsic(function)
    return compiled


def _element(array: Any) -> Any:
    return _lanes if array.ndim == 2 else types.float64


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    if kind.ndim == 1:
        return builder.gep(data, [row])
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(LANES))]), _VECTOR.as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    """A float in every lane; lanes as they are."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))


@_typed
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a C-ordered array. No index counts from the end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _element(array)(array, types.int64), generate


@_typed
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Set a row. A float fills every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = _spread(builder, values[2]) if array.ndim == 2 else values[2]
        builder.store(stored, _address(context, builder, array, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, value), generate


@_typed
def like(_: Any, array: Any, value: Any) -> Any:
    """A float as the kind of thing that `load` gives from `array`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(builder, values[1]) if array.ndim == 2 else values[1]

    return _element(array)(array, types.float64), generate


@_typed
def if_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then if left > right else otherwise`, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if left == _lanes:
            values = [_spread(builder, value) for value in values]
        return builder.select(builder.fcmp_ordered(">", values[0], values[1]), values[2], values[3])

    return left(left, right, then, otherwise), generate


@_typed
def any_above(_: Any, left: Any, right: Any) -> Any:
    """Whether `left > right` in some lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if left != _lanes:
            return builder.fcmp_ordered(">", *values)
        above = builder.fcmp_ordered(">", values[0], _spread(builder, values[1]))
        mask = builder.bitcast(above, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(left, right), generate


@_typed
def square_root(_: Any, value: Any) -> Any:
    """Lane by lane. NaN below 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = values[0].type, f"llvm.sqrt.v{LANES}f64" if value == _lanes else "llvm.sqrt.f64"
        return builder.call(
            get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name), values
        )

    return value(value), generate


def _define(operation: Any, instruction: str) -> None:
    pairs = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in values))

    type_callable(operation)(lambda _: lambda left, right: _lanes if (left, right) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
