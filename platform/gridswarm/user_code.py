"""Running a class that a user wrote: its errors are placed in its own file, and its state is kept plain."""

import traceback
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridswarm.errors import GridswarmError, Mistake


def raised(kind: type, doing: str, error: Exception) -> GridswarmError:
    """The error of a user's class, at the last line of that class's own package that it passed through."""
    packages = {base.__module__.partition(".")[0] for base in kind.__mro__} - {"gridswarm", "builtins"}
    frames = [
        (str(frame.f_globals.get("__name__")).partition(".")[0], frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    packages.update([package for package, *_ in frames if package != "gridswarm"][:1])  # as for a policy
    places = [(file, line) for package, file, line in frames if package in packages]
    message = f"{kind.__name__}.{doing} raised {type(error).__name__}: {error}"
    return GridswarmError(str(Mistake(message, *(places[-1] if places else ()))))


def at_fault(kind: type, method: str, fault: str) -> GridswarmError:
    """A wrong answer of a user's class, at the line where the method begins. `fault` continues its name."""
    code = getattr(getattr(kind, method, None), "__code__", None)
    place = (code.co_filename, code.co_firstlineno) if code else ()
    return GridswarmError(str(Mistake(f"{kind.__name__}.{method}() {fault}", *place)))


def plain_state(kind: type, attributes: Mapping[str, object], fix: str) -> dict[str, Any]:
    """A copy of the attributes as a checkpoint gives them back, so that a resumed run goes the same way."""
    state = {}
    for name, value in attributes.items():
        try:
            state[name] = _plain(value)
        except TypeError as error:
            raise GridswarmError(
                f"{kind.__name__} keeps {error} in self.{name}, which no checkpoint can hold. Keep numbers, "
                f"text, lists, dicts with text keys and arrays. {fix}"
            ) from None
    return state


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return np.array(value, order="C")
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int | float | str | None):
        return value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if type(value) is dict and all(isinstance(key, str) for key in value):
        return {key: _plain(item) for key, item in value.items()}
    raise TypeError(f"a {type(value).__name__}")
