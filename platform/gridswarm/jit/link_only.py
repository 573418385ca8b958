"""Compiling a kernel that only other kernels call.

numba links every function with all that it calls, optimises the whole and makes machine code of it. For a deep tree
of calls that repeats the work at every level. A function that Python never calls needs neither step, since its
caller's are done anyway. No public setting skips them, which is one reason why pyproject.toml caps numba's version.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NoEnvironment:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        """This would write into the machine code, of which there is none."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _NoEnvironment(self._codegen)

    def _optimize_final_module(self) -> None:
        """The calling kernel's library does this."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class LinkOnly(Compiler):  # type: ignore[misc]
    """numba's usual pipeline, which ends with code for linking instead of machine code."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
