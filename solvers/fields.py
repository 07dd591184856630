"""Declares a model's state by name. Its memory layout, views and snapshot follow from that.

>>> class Tally(Fields):
...     count = 0
...     sums = array(("apples", "pears"))
>>> memory_map = MemoryMap(Tally())
>>> memory_map.view(memory_map.new(), "sums")
array([0., 0.])
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from solvers.snapshot import SnapshotError, refuse_unknown

Bytes = NDArray[np.uint8]
Axis = int | str | tuple[str, ...]
"""A length, the name of a size that the settings give, or a label for each position."""


class Fields:
    """Each class attribute is a field: its default number, an `array`, or other `Fields`.

    A class that inherits from several has all their fields.
    """


class ArrayField(NamedTuple):
    element: Any
    axes: tuple[Axis, ...]


def array(*axes: Axis, of: object = 0.0) -> NDArray[Any]:
    """Declare an array whose elements have the type and the default of `of`."""
    return ArrayField(of, axes)  # type: ignore[return-value]  # kernels see the array


def declared(fields: Fields) -> dict[str, Any]:
    """Return the fields in memory order: the widest numbers first, so that none needs padding."""
    found = [pair for owner in type(fields).__mro__ for pair in vars(owner).items()]
    found = [(name, field) for name, field in found if not name.startswith("_")]
    if len(dict(found)) < len(found):
        raise TypeError(f"two parts of {type(fields).__name__} declare the same field")
    return dict(sorted(found, key=lambda pair: -_element_dtype(pair[1]).alignment))


def dtype_of(field: object, sizes: Mapping[str, int] | None = None) -> np.dtype[Any]:
    if isinstance(field, Fields):
        parts = [(name, dtype_of(part, sizes)) for name, part in declared(field).items()]
        return np.dtype(parts, align=True)
    if isinstance(field, ArrayField):
        lengths = [(sizes or {})[axis] if isinstance(axis, str) else axis for axis in field.axes]
        return np.dtype((dtype_of(field.element), _shape(lengths)))
    return np.dtype(type(field))


class _Place(NamedTuple):
    """Where the numbers of one field lie in memory."""

    dtype: Annotated[str, msgspec.Meta(pattern="^[<|][biuf][1248]$")]
    offset: int
    axes: tuple[int | tuple[str, ...], ...]
    strides: tuple[int, ...]

    def view(self, memory: Bytes) -> NDArray[Any]:
        return np.ndarray(_shape(self.axes), self.dtype, memory, self.offset, self.strides)


class MemoryMap:
    """Lays some fields out in one run of bytes, given the sizes that their axes name.

    A snapshot holds those bytes and the `schema`, which gives each field's name, type and place.
    So saving costs one copy, and a later release finds each field by name, wherever it has moved.
    """

    def __init__(self, fields: Fields, **sizes: int) -> None:
        self.dtype = dtype_of(fields, sizes)
        leaves = list(_leaves("", fields, self.dtype, _Place("", 0, (), ())))
        self._places = {name: place for name, place, _ in leaves}
        self._defaults = [(place, default) for _, place, default in leaves if default]
        self.schema = msgspec.msgpack.encode(self._places)

    def new(self) -> Bytes:
        """Return memory in which each field has its default."""
        memory = np.zeros(self.dtype.itemsize, np.uint8)
        for place, default in self._defaults:
            place.view(memory)[...] = default
        return memory

    def view(self, memory: Bytes, name: str) -> NDArray[Any]:
        """Return a field of `memory`, such as "channels.predictor.level"."""
        return self._places[name].view(memory)

    def load(self, memory: Bytes, schema: bytes, saved: Bytes) -> None:
        """Copy saved fields into `memory`, by name and label. The others stay as they are."""
        if schema == self.schema and saved.shape == memory.shape:
            memory[:] = saved
            return
        try:
            places = msgspec.msgpack.decode(schema, type=dict[str, _Place])
            views = {name: place.view(saved) for name, place in places.items()}
        except (ValueError, TypeError, msgspec.DecodeError) as error:
            raise SnapshotError(f"the state does not match its schema: {error}") from error
        refuse_unknown(places, self._places)
        for name, old in places.items():
            new = self._places[name]
            new.view(memory)[_positions(name, old, new)] = views[name]


def _positions(name: str, old: _Place, new: _Place) -> Any:
    """Return the index of the saved elements of a field within today's."""
    if old.axes == new.axes:
        return ...
    pairs = list(zip(old.axes, new.axes, strict=False))
    if len(old.axes) != len(new.axes) or any(
        a != b and int in (type(a), type(b)) for a, b in pairs
    ):
        raise SnapshotError(f"the shape of the saved '{name}' does not match the settings")
    index = []
    for saved, own in pairs:
        if isinstance(saved, tuple) and isinstance(own, tuple):
            refuse_unknown(saved, own)
            index.append(list(map(own.index, saved)))
        else:
            index.append(list(range(*_shape([own]))))
    return np.ix_(*index)


def _leaves(
    name: str, field: object, dtype: np.dtype[Any], outer: _Place
) -> Iterator[tuple[str, _Place, object]]:
    """Yield the dotted name, the place and the default of each number or array within `field`."""
    if isinstance(field, Fields):
        for key, part in declared(field).items():
            assert dtype.fields
            kind, offset = dtype.fields[key][:2]
            inner = outer._replace(offset=outer.offset + offset)
            yield from _leaves(f"{name}.{key}" if name else key, part, kind, inner)
    elif isinstance(field, ArrayField):
        axes = [
            a if isinstance(a, tuple) else n for a, n in zip(field.axes, dtype.shape, strict=True)
        ]
        strides = outer.strides + np.empty((), dtype).strides
        inner = outer._replace(axes=(*outer.axes, *axes), strides=strides)
        yield from _leaves(name, field.element, dtype.base, inner)
    else:
        yield name, outer._replace(dtype=dtype.str), field


def _element_dtype(field: object) -> np.dtype[Any]:
    return dtype_of(field.element if isinstance(field, ArrayField) else field)


def _shape(axes: Any) -> tuple[int, ...]:
    return tuple(axis if isinstance(axis, int) else len(axis) for axis in axes)
