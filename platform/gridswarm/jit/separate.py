"""Calls from one kernel to another that is compiled apart from it.

numba compiles a kernel together with all that it may call. A large move that few sites use would so be compiled for
all, and on one core. Here the caller holds only the callee's address, and asks Python for it at the first call. The
callee is then read from the disk cache, or compiled. Another process can fill that cache ahead of time.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, get_type_hints

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from gridswarm.jit.tuple_pointer import pointer_type

_PLAIN: dict[object, Any] = {
    type(None): types.none,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    tuple[int, int]: types.UniTuple(types.int64, 2),
}
_dispatchers: dict[tuple[str, str], Any] = {}


def call_by_address(function: Callable[..., Any], dispatcher: Any) -> None:
    """Make kernels that call `function` call the machine code of `dispatcher`, whenever that is made."""
    place, result = (function.__module__, function.__name__), _PLAIN[get_type_hints(function)["return"]]
    _dispatchers[place] = dispatcher

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else result(*map(types.unliteral, arguments))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(result, signature.args).as_pointer()
        callee = builder.inttoptr(_address(context, builder, (*place, signature)), kind)
        status, value = context.call_conv.call_function(builder, callee, result, signature.args, values)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return value

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(generate)


def load_separate(module: str, name: str, examples: dict[str, object]) -> None:
    """Compile or load a `separate` kernel without calling it.

    Its arguments' types are the annotated ones. `examples` has a value for each array and named tuple, by name.
    """
    function = getattr(import_module(module), name)
    *arguments, (_, result) = get_type_hints(function).items()

    def type_of(argument: str, annotation: object) -> Any:
        if argument not in examples:
            return _PLAIN[annotation]
        kind = numba.typeof(examples[argument])
        return pointer_type(kind) if isinstance(kind, types.BaseNamedTuple) else kind

    if not numba.config.DISABLE_JIT:
        _load((module, name, _PLAIN[result](*(type_of(*each) for each in arguments))))


def _load(wanted: tuple[str, str, Any]) -> int:
    module, name, signature = wanted
    import_module(module)
    dispatcher = _dispatchers[module, name]
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature.args]
    with global_compiler_lock:
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _address(context: Any, builder: Any, wanted: tuple[str, str, Any]) -> Any:
    """Code that gives `_load(wanted)`, calling it only once. An error in it, such as Ctrl-C, reaches Python."""
    known = cgutils.add_global_variable(builder.module, cgutils.intp_t, "separate_address")
    known.linkage, known.initializer = "internal", ir.Constant(cgutils.intp_t, 0)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(known))):
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        # Unpickling makes the call.
        answer = python.unserialize(python.serialize_object(_Call(wanted)))
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, answer)):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        builder.store(builder.ptrtoint(python.long_as_voidptr(answer), cgutils.intp_t), known)
        python.decref(answer)
        python.gil_release(lock)
    return builder.load(known)


class _Call:
    def __init__(self, wanted: tuple[str, str, Any]) -> None:
        self._wanted = wanted

    def __reduce__(self) -> tuple[Any, ...]:
        return _load, (self._wanted,)
