"""From a name in a scenario to the class behind it: an agent, an algorithm or a planner.

A name is that of an entry point, or `module:Class`. Ours are entry points like anyone's.
"""

import ast
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, reduce
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from gridswarm.errors import InputError
from gridswarm.inputs.messages import advice, printable, shown

_OWN_PACKAGES = ("gridswarm", "gridswarm_actors")

_unimportable: dict[str, type] = {}
"""Classes of a script, a notebook or a function, which another process cannot import."""


@dataclass(frozen=True)
class Registry:
    """One kind of plug-in. Iterating gives the installed names, in alphabetical order."""

    group: str  # the entry-point group, which is also the public module that holds `interface`
    interface: str  # the class from which a user's own derives
    noun: str  # what messages call one

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(_claims(self.group)))

    def __len__(self) -> int:
        return len(_claims(self.group))

    def __contains__(self, name: object) -> bool:
        """Whether the name is installed, or has the form `module:Class`."""
        return isinstance(name, str) and bool(self.targets(name))

    def targets(self, name: str) -> list[str]:
        """Each `module:Class` that claims the name. Two packages may have chosen the same one."""
        return [name] if ":" in name else _claims(self.group).get(name, [])

    def is_ours(self, name: str) -> bool:
        """Whether the name is an entry point of gridswarm itself."""
        targets = [] if ":" in name else self.targets(name)
        return len(targets) == 1 and targets[0].partition(".")[0] in _OWN_PACKAGES

    def load(self, name: str) -> Any:
        """What the name stands for. Raises InputError, with a message that continues the name's key."""
        targets = self.targets(name)
        if not targets:
            raise InputError(f"is {shown(name)}, which is no {self.noun}. {advice(name, self)}")
        if len(targets) > 1:
            both = f"both {targets[0]} and {targets[1]}"
            raise InputError(f"is {name}, a name that {both} have. Rename or uninstall one.")
        place = printable(f"is {name}, which" if ":" in name else f"is {name}, but {targets[0]}")
        try:
            kind = _imported(targets[0])
        except Exception as error:
            cause = printable(f"{type(error).__name__}: {error}")
            absent = isinstance(error, ModuleNotFoundError) and targets[0].startswith(str(error.name))
            fix = "Install it, or add its folder to PYTHONPATH" if absent else "Mend or reinstall it"
            raise InputError(f"{place} cannot be loaded ({cause}). {fix}.") from error
        if self.is_ours(name) or (isinstance(kind, type) and issubclass(kind, self._base())):
            return kind
        raise InputError(f"{place} is no {self.noun}. Derive it from {self.group}.{self.interface}.")

    def check(self, name: str) -> None:
        """Like `load`, but ours are not imported, so that reading a scenario stays quick."""
        if not self.is_ours(name):
            self.load(name)

    def description(self, name: str) -> str:
        """The first line of the class's docstring, or else its module's, read without running the module."""
        targets = self.targets(name)
        module, _, member = targets[0].partition(":")
        with suppress(Exception):  # a broken package must not hide the others
            tree = ast.parse(Path(find_spec(module).origin).read_bytes())  # type: ignore[union-attr, arg-type]
            classes = [node for node in tree.body if isinstance(node, ast.ClassDef) and node.name == member]
            text = next(filter(None, [*map(ast.get_docstring, classes), ast.get_docstring(tree)]))
            if len(targets) == 1:
                return text.splitlines()[0]
        return " and ".join(targets)

    def option_faults(self, names: Iterable[str], options: Mapping[str, object]) -> Iterator[tuple[str, str]]:
        """Each option that fits none of the user's classes among `names`, with the cause and the fix."""
        kinds = [self.load(name) for name in names if not self.is_ours(name)] if options else []
        defaults = {key: value for kind in kinds for key, value in options_of(kind).items()}
        for key, value in options.items() if kinds else ():
            if key not in defaults:
                fix = advice(key, defaults) if defaults else "Give the class an attribute of that name."
                yield key, f"is no option of {printable(kinds[0].__name__)}. {fix}"
            elif defaults[key] is not None and _sort_of(value) != _sort_of(defaults[key]):
                yield key, f"is {shown(value)}. Give {_sort_of(defaults[key])}."

    def _base(self) -> type:
        base: type = getattr(import_module(self.group), self.interface)
        return base


def options_of(kind: type) -> dict[str, object]:
    """The class attributes that a scenario may set: public ones that hold plain values."""
    values = {key: getattr(kind, key) for key in dir(kind) if not key.startswith("_")}
    plain = (int, float, str, list, tuple, type(None))
    return {key: value for key, value in values.items() if isinstance(value, plain)}


def name_of(kind: type) -> str:
    """A class that was given from Python, as the `module:Class` that a scenario holds."""
    name = f"{kind.__module__}:{kind.__qualname__}"
    if kind.__module__ == "__main__" or not hasattr(sys.modules.get(kind.__module__), kind.__qualname__):
        _unimportable[name] = kind
    return portable(name)


def portable(names: str) -> str:
    """The same names (with commas), but a class that workers cannot import goes along when they are pickled."""
    return _Portable(names) if any(map(_travels, names.split(","))) else names


class _Portable(str):
    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (str(self), {name: _imported(name) for name in self.split(",") if _travels(name)})


def _arrived(names: str, kinds: dict[str, type]) -> str:
    _unimportable.update(kinds)
    return _Portable(names)


def _travels(name: str) -> bool:
    return name in _unimportable or name.startswith("__main__:")


def _imported(target: str) -> Any:
    module, _, member = target.partition(":")
    if target in _unimportable and not hasattr(sys.modules.get(module), member):
        return _unimportable[target]
    return reduce(getattr, member.split("."), import_module(module))


def _sort_of(value: object) -> str:
    sorts = ((bool, "true or false"), (int | float, "a number"), (str, "text"), (list | tuple, "a list"))
    return next((words for kind, words in sorts if isinstance(value, kind)), "something else")


@cache
def _claims(group: str) -> dict[str, list[str]]:
    claims: dict[str, list[str]] = {}
    for point in _entry_points().select(group=group):
        claims[point.name] = sorted({*claims.get(point.name, []), point.value.replace(" ", "")})
    return claims


@cache
def _entry_points() -> Any:
    from importlib.metadata import entry_points

    return entry_points()
