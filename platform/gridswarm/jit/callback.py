"""A problem's compiled evaluation, called by an algorithm's kernel through its address.

numba can be handed the function itself, but then it compiles the caller anew in every process. An address is
a plain number, so each side keeps its own cache. It holds only in the process that asked for it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from gridswarm.arrays import Floats
from gridswarm.jit.decorators import disk_cache

_DOUBLES = types.CPointer(types.float64)
_ARGUMENTS = (_DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES, types.int64, types.int64)


def address_of(evaluation: Callable[..., None]) -> int:
    """Compile `evaluation(data, candidates, objectives, violation, count, variables)`. The first four are pointers."""
    return int(_compiled(evaluation).address)


@cache
def _compiled(evaluation: Callable[..., None]) -> Any:
    compiled: Any = CFunc(
        evaluation, (_ARGUMENTS, types.void), {}, {"error_model": "numpy", "fastmath": False}
    )
    compiled._cache = disk_cache(evaluation)
    compiled.compile()
    return compiled


def _evaluate_at(_: Any, address: Any, data: Any, candidates: Any, objectives: Any, violation: Any) -> Any:
    kinds = (data, candidates, objectives, violation)
    if any(kind.layout != "C" or kind.dtype != types.float64 for kind in kinds):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [context.make_array(kind)(context, builder, values[1 + at]) for at, kind in enumerate(kinds)]
        shape = [builder.extract_value(arrays[1].shape, axis) for axis in range(2)]
        arguments = [*(array.data for array in arrays), *shape]
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.void(types.int64, *kinds), generate


evaluate_at = cast(Callable[[int, Floats, Floats, Floats, Floats], None], intrinsic(_evaluate_at))
"""In a kernel: `evaluate_at(address, data, candidates, objectives, violation)`, with the shapes of a `Batch`."""
