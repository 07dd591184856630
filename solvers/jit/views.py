"""Lets kernels view memory as arrays and records, without allocating or counting references."""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar, cast

from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from solvers.fields import Fields, declared, dtype_of
from solvers.jit.structs import Struct, struct_of

Declared = TypeVar("Declared", bound=Fields)


def viewer(state: Declared) -> Callable[[int], Declared]:
    """Return a function for kernels that views the `MemoryMap` of `state` at an address.

    The first field is a record that holds the sizes. The others are arrays whose axes name them.
    """
    fields = declared(state)
    first, *arrays = fields.values()
    head = from_dtype(dtype_of(first))
    kinds = [types.Array(from_dtype(dtype_of(f.element)), len(f.axes), "C") for f in arrays]
    views = Struct("Views", dict(zip(fields, [head, *kinds], strict=True)))

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        record = builder.inttoptr(arguments[0], context.get_value_type(head))
        made, start = [record], builder.gep(record, [cgutils.intp_t(1)])
        for field, kind in zip(arrays, kinds, strict=True):
            offsets = map(head.offset, field.axes)
            sizes = (
                cgutils.get_record_member(builder, record, at, cgutils.intp_t) for at in offsets
            )
            view, start = _array_at(context, builder, kind, start, list(map(builder.load, sizes)))
            made.append(view)
        return struct_of(context, builder, views, made)

    attach = intrinsic(lambda _typing, _address: (views(types.int64), generate))
    return cast(Callable[[int], Declared], attach)


def _array_at(context: Any, builder: Any, kind: Any, start: Any, shape: list[Any]) -> Any:
    """Return an array of `shape` at the pointer `start`, and the pointer to what follows it."""
    view = context.make_array(kind)(context, builder)
    data = builder.bitcast(start, view.data.type)
    size = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [reduce(builder.mul, shape[axis + 1 :], size) for axis in range(len(shape))]
    context.populate_array(
        view, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return view._getvalue(), builder.gep(data, [view.nitems])


def _take_matrix(_typing: Any, vector: Any, _rows: Any, _columns: Any) -> Any:
    both = types.Tuple([vector.copy(ndim=2), vector])

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        whole, shape = context.make_array(vector)(context, builder, arguments[0]), arguments[1:]
        matrix, end = _array_at(context, builder, both[0], whole.data, list(shape))
        left = builder.sub(whole.nitems, builder.mul(*shape))
        rest, _ = _array_at(context, builder, vector, end, [left])
        return context.make_tuple(builder, both, [matrix, rest])

    return both(vector, types.intp, types.intp), generate


def _copy_of(_typing: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        copy = cgutils.alloca_once(builder, context.get_data_type(record))
        copy.align = 8
        cgutils.raw_memcpy(builder, copy, arguments[0], cgutils.intp_t(record.size), 1)
        return copy

    return record(record), generate


take_matrix: Callable[[NDArray[Any], int, int], tuple[NDArray[Any], NDArray[Any]]]
take_matrix = intrinsic(_take_matrix)
"""Cut a matrix of so many rows and columns off the front of a vector; return it and the rest."""
copy_of: Callable[[Declared], Declared] = intrinsic(_copy_of)
"""Return a copy of a record, which lasts until the function that asked for it returns."""
