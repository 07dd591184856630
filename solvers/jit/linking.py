"""Lets a kernel call another's machine code, so that each is compiled once, and two at a time.

The caller needs only the callee's return type, which it takes from the annotation. The callee
joins a queue, and is compiled by the time that the caller is linked.
"""

import zlib
from collections.abc import Collection
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox

from solvers.jit import helper
from solvers.jit.calls import callees

_RETURNS = {None: types.none, int: types.int64, tuple[int, int]: types.UniTuple(types.int64, 2)}


@dataclass(frozen=True)
class Call:
    """A kernel, and the types of its arguments."""

    module: str
    name: str
    arguments: tuple[Any, ...]

    @property
    def kernel(self) -> Any:
        found = getattr(import_module(self.module), self.name)
        return getattr(found, "checked", found)

    @property
    def returned(self) -> Any:
        return _RETURNS[self.kernel.py_func.__annotations__["return"]]

    @property
    def symbol(self) -> str:
        return f"{self.module}.{self.name}.{zlib.crc32(str(self.arguments).encode()):08x}"

    def __call__(self) -> None:
        """Load or compile the kernel, and give the linker its address.

        Numba's cache keeps this with the caller, and calls it before it loads that.
        """
        self.kernel.compile(self.arguments)
        compiled = self.kernel.overloads[self.arguments]
        if (found := compiled.signature.return_type) != self.returned:
            raise TypeError(f"{self.name} returns {found}, not what its annotation says")
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        binding.add_symbol(self.symbol, address)


def link(calls: Collection[Call]) -> None:
    helper.QUEUE.finish(calls)
    for call in calls:
        call()


class Callee(types.Callable, types.Dummy):  # type: ignore[misc]
    """The type of a kernel within another, which may also take it as an argument."""

    def __init__(self, module: str, name: str) -> None:
        self._kernel = module, name
        super().__init__(f"{module}.{name}")

    def get_call_type(self, _context: Any, arguments: Any, _keywords: Any) -> Any:
        call = Call(*self._kernel, tuple(map(types.unliteral, arguments)))
        if call.arguments not in call.kernel.overloads:
            # The helper would compile all that such a kernel calls by itself.
            kinds = map(numba.typeof, callees(call.kernel.py_func))
            helper.QUEUE.add(call, may_share=not any(isinstance(kind, Callee) for kind in kinds))
        lower_builtin(call, *call.arguments)(lambda *given: _lower(call, *given))
        return call.returned(*call.arguments)

    def get_impl_key(self, signature: Any) -> Call:
        return Call(*self._kernel, signature.args)

    def get_call_signatures(self) -> tuple[tuple[()], bool]:
        return (), True


def _lower(call: Call, context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    context.active_code_library._reload_init.add(call)
    kinds, convention = (call.returned, call.arguments), context.call_conv
    declared = convention.get_function_type(*kinds)
    function = cgutils.get_or_insert_function(builder.module, declared, call.symbol)
    status, result = convention.call_function(builder, function, *kinds, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


register_model(Callee)(models.OpaqueModel)
unbox(Callee)(lambda _kind, _value, unboxer: NativeValue(unboxer.context.get_dummy_value()))
