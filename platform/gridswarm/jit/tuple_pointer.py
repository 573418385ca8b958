"""Named tuples passed between kernels by address.

numba passes a tuple as all of its members' parts, which for a few dozen arrays is hundreds of arguments: slow to
call and far slower to compile. A reference reads like the tuple, and is one argument.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

Members = TypeVar("Members")


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"Reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target

    def member(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


def pointer_type(members: Any) -> Any:
    """The numba type of what `pointer_to` gives for a named tuple of this type."""
    return _Reference(members)


@register_model(_Reference)  # type: ignore[untyped-decorator]
def _model(manager: Any, kind: _Reference) -> Any:
    return models.PrimitiveModel(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.member(name) if name in kind.target.fields else None


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    if isinstance(kind.member(name), _Reference):
        return address
    return impl_ret_borrowed(context, builder, kind.member(name), builder.load(address))


def _keeping_type(function: Callable[..., Any]) -> Callable[[Members], Members]:
    return cast(Callable[[Members], Members], intrinsic(function))


@_keeping_type
def pointer_to(_: Any, members: Any) -> Any:
    """A reference to a named tuple that the calling kernel was given. It must not outlive that kernel's call."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(members)(members), generate


@_keeping_type
def dereference(_: Any, reference: Any) -> Any:
    """The tuple itself. In a hot loop this spares reading its members' addresses again after every write."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return impl_ret_borrowed(context, builder, reference.target, builder.load(values[0]))

    return reference.target(reference), generate
