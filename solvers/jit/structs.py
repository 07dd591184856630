"""Passes a named tuple of arrays between compiled functions as one pointer.

Numba would pass each array as seven numbers or more, and copy them all at every assignment. For a
model's state that is hundreds of arguments to a call, and most of the time that compiling takes.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Named = TypeVar("Named", bound=type[tuple[Any, ...]])


class Struct(types.Type):  # type: ignore[misc]
    """A pointer to named members, which no kernel assigns. A struct among them lies within."""

    def __init__(self, name: str, members: Mapping[str, Any]) -> None:
        self.members = dict(members)
        # Numba tells types apart by their names, and spells those out in the name of each function.
        super().__init__(f"{name}_{zlib.crc32(str(self.members).encode()):08x}")


def by_reference(named: Named) -> Named:
    """Have kernels take this `NamedTuple`, and those in it, as a `Struct`. None can be unpacked."""
    typeof_impl.register(named)(lambda value, _context: _type_of(value))
    return named


def struct_of(context: Any, builder: Any, kind: Struct, values: Sequence[Any]) -> Any:
    """Return a struct on the stack, which lasts until the function that asked for it returns."""
    struct = cgutils.alloca_once(builder, context.get_value_type(kind).pointee)
    for at, value in enumerate(values):
        builder.store(value, cgutils.gep_inbounds(builder, struct, 0, at))
    return struct


def mark_constant(function: Any, target_data: Any) -> None:
    """Promise that a function's structs do not change, so that their members stay in registers."""
    for argument in function.args:
        if isinstance(getattr(argument.type, "pointee", None), _Layout):
            argument.attributes.add("noalias")
            argument.attributes.dereferenceable = argument.type.pointee.get_abi_size(target_data)
            argument.attributes.align = 8


def _type_of(value: Any) -> Any:
    if not isinstance(value, tuple):
        return numba.typeof(value)
    members = zip(type(value)._fields, map(_type_of, value), strict=True)  # type: ignore[attr-defined]
    return Struct(type(value).__name__, dict(members))


class _Layout(ir.LiteralStructType):  # type: ignore[misc]
    """The memory of a `Struct`."""


@register_model(Struct)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, owner: Any, kind: Struct) -> None:
        held = [(member, owner[member].get_value_type()) for member in kind.members.values()]
        layout = _Layout([own.pointee if isinstance(of, Struct) else own for of, own in held])
        super().__init__(owner, kind, layout.as_pointer())


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = Struct

    def generic_resolve(self, kind: Struct, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(Struct)  # type: ignore[untyped-decorator]
def _read(_context: Any, builder: Any, kind: Struct, struct: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, struct, 0, list(kind.members).index(name))
    return place if isinstance(kind.members[name], Struct) else builder.load(place)


@unbox(Struct)  # type: ignore[untyped-decorator]
def _unbox(kind: Struct, value: Any, unboxer: Any) -> Any:
    struct = struct_of(unboxer.context, unboxer.builder, kind, ())
    _fill(struct, kind, value, unboxer)
    return NativeValue(struct, is_error=unboxer.pyapi.c_api_error())


def _fill(struct: Any, kind: Struct, value: Any, unboxer: Any) -> None:
    builder, python = unboxer.builder, unboxer.pyapi
    for at, member in enumerate(kind.members.values()):
        place, item = cgutils.gep_inbounds(builder, struct, 0, at), python.tuple_getitem(value, at)
        if isinstance(member, Struct):
            _fill(place, member, item, unboxer)
        elif isinstance(member, types.Array):
            python.numba_array_adaptor(item, builder.bitcast(place, python.voidptr))
        else:
            builder.store(unboxer.unbox(member, item).value, place)
