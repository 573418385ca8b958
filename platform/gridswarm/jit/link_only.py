"""Compiling a kernel that only other kernels call.

numba links every function with all that it calls, optimises the whole and makes machine code of it. For a deep tree
of calls that repeats the work at every level. A function that Python never calls needs neither step, since its
caller's are done anyway. No public setting skips them, which is one reason why pyproject.toml caps numba's version.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import InlineOverloads, NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

# These serve nested functions, comprehensions and whole-array arithmetic, or inline what LLVM inlines anyway.
_NOT_NEEDED = (InlineClosureLikes, InlineOverloads, NopythonRewrites)


class _NoEnvironment:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        """This would write into the machine code, of which there is none."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    _linking_libraries: list[Any]

    @property
    def codegen(self) -> Any:
        return _NoEnvironment(self._codegen)

    def finalize(self) -> None:
        self._callees, self._linking_libraries = list(dict.fromkeys(self._linking_libraries)), []
        self._whole: Any = None
        super().finalize()

    def _get_module_for_linking(self) -> Any:
        """This function and all that it calls, each linked once, and only now that machine code is to be made."""
        if self._whole is None:
            first, *others = reversed(_callees_first(self, {}))
            self._whole = _own_module(first).clone()
            for library in others:
                self._whole.link_in(_own_module(library), preserve=True)
        return self._whole

    def _optimize_final_module(self) -> None:
        """The calling kernel's library does this."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """LLVM links only functions that are called already, so the reverse of this is the order in which to link."""
    if library not in found:
        for callee in getattr(library, "_callees", ()):
            _callees_first(callee, found)
        found[library] = None
    return found


def _own_module(library: Any) -> Any:
    return JITCodeLibrary._get_module_for_linking(library)


class LinkOnly(Compiler):  # type: ignore[misc]
    """numba's usual pipeline, which ends with code for linking instead of machine code."""

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _NOT_NEEDED]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
