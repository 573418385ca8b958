"""The one way in which our functions are compiled: numba, cached on disk, with IEEE arithmetic."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from gridswarm.jit.dependencies import source_digest
from gridswarm.jit.link_only import LinkOnly
from gridswarm.jit.separate import call_by_address

Function = TypeVar("Function", bound=Callable[..., Any])

any_int = cast(Callable[[int], int], np.int64)
"""Wraps a constant argument in a kernel. numba would otherwise compile the callee again for that very value."""
any_bool = cast(Callable[[bool], bool], np.bool_)
"""The same for True and False."""

_FUSING = {"contract", "reassoc", "arcp", "nsz"}
_NO_ENTRY = {"_nrt": False, "no_cpython_wrapper": True}
_INNER = {**_NO_ENTRY, "pipeline_class": LinkOnly}


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's disk cache, but a hit does not first import the whole compiler: a fifth of a small job's time.

    Machine code needs only numba's memory runtime. After a miss, the compiler imports the rest by itself.
    No public setting does this, which is why pyproject.toml caps numba's version.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFile

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return super().load_overload(sig, _Unrefreshed(target_context))


class _CheckedFile(IndexDataCacheFile):  # type: ignore[misc]
    """Machine code is stored with the argument types that it was made for, and is used only for those.

    Two processes that compile one function for different types at once may pick the same file name.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        stored_key, data = super().load(key) or (None, None)
        return data if stored_key == key else None


class _Unrefreshed:
    def __init__(self, context: Any) -> None:
        self._context = context

    def refresh(self) -> None:
        """This is what would import the compiler."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code for later processes."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A small kernel that is pasted into its callers, which spares the reference counting of its arrays."""
    return _compile(function, inline="always")


def fastmath(function: Function) -> Function:
    """A kernel that may fuse and reorder sums, so that loops vectorise. NaN and infinity keep their meaning."""
    return _compile(function, fastmath=_FUSING)


def fastmath_no_alloc(function: Function) -> Function:
    """A `fastmath` kernel of a few microseconds that allocates nothing. Its call counts no references."""
    return _compile(function, fastmath=_FUSING, _nrt=False, nogil=False)


def internal(function: Function) -> Function:
    """A kernel that only other kernels call and that allocates nothing: no Python entry, no reference counts."""
    return _compile(function, cached=False, **_INNER)


def internal_inlined(function: Function) -> Function:
    """An `internal` kernel for hot loops, which LLVM pastes into its callers."""
    return _compile(function, cached=False, **_INNER, forceinline=True)


def separate(function: Function) -> Function:
    """An `internal` kernel that is large and long-running, and so is compiled on its own, when first needed.

    It returns None, a bool, an int or a float, as annotated.
    """
    call_by_address(function, _compile(function, **_NO_ENTRY))
    return function


def disk_cache(function: Callable[..., Any]) -> Any:
    """The cache for a function that is compiled as a C callback."""
    _name_by_sources(function)
    return _Cache(function)


def _name_by_sources(function: Callable[..., Any]) -> None:
    """The cache is filed by the function's name, so a change to any file that it reads must change the name."""
    function.__qualname__ += f"_{source_digest(function.__module__)}"


def _compile(function: Function, cached: bool = True, **options: Any) -> Function:
    _name_by_sources(function)
    defaults = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    # An option that is left unset is inherited from whichever caller happens to compile the kernel first.
    defaults |= {"fastmath": False, "_nrt": True, "forceinline": False}
    dispatcher = numba.njit(**(defaults | options))(function)
    if cached:
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)
