import numpy as np
import pytest
from numpy.testing import assert_array_equal

from solvers.fields import Fields, MemoryMap, array
from solvers.jit import kernel
from solvers.jit.views import copy_of, take_matrix, viewer
from solvers.snapshot import SnapshotError


class Sizes(Fields):
    rows = 0
    cols = 0


class Row(Fields):
    total = 0.0
    gain = 1.5


class Table(Fields):
    sizes = Sizes()
    cells = array("rows", "cols", of=np.float32(0))
    rows = array("rows", of=Row())
    last = array("cols", of=0)


attach = viewer(Table())


class Earlier(Fields):
    count = 0
    products = array(2, ("b", "a"), ("b", "a"))


class Later(Fields):
    gain = 1.5
    products = array(2, ("a", "new", "b"), ("a", "new", "b"))
    count = 0


def moved(old, new, **values):
    saved, memory = old.new(), new.new()
    for name, value in values.items():
        old.view(saved, name)[...] = value
    new.load(memory, old.schema, saved)
    return lambda name: new.view(memory, name)


def test_fields_are_found_by_name_and_label_and_new_ones_start_at_their_default():
    field = moved(MemoryMap(Earlier()), MemoryMap(Later()), count=7, products=[[1, 2], [3, 4]])
    assert (field("count"), field("gain")) == (7, 1.5)
    assert_array_equal(field("products"), [[[4, 0, 3], [0, 0, 0], [2, 0, 1]]] * 2)


def test_an_unknown_field_or_label_is_refused():
    class Wider(Fields):
        products = Later.products

    for later, name in ((Later(), "gain"), (Wider(), "new")):
        with pytest.raises(SnapshotError, match=f"'{name}', which this release does not know"):
            moved(MemoryMap(later), MemoryMap(Earlier()))


def test_other_sizes_are_refused():
    with pytest.raises(SnapshotError, match="'last' does not match"):
        moved(MemoryMap(Table(), rows=2, cols=1), MemoryMap(Table(), rows=2, cols=3))


def test_two_parts_cannot_declare_one_name():
    class Both(Row, Later):
        pass

    with pytest.raises(TypeError, match="same field"):
        MemoryMap(Both())


def test_kernels_and_python_see_the_same_fields():
    def fill(address, scratch):
        table = attach(address)
        matrix, rest = take_matrix(scratch, table.sizes.rows, table.sizes.cols)
        for i in range(table.sizes.rows):
            row = copy_of(table.rows[i])
            row.gain *= 2
            table.rows[i].total = row.gain + i
            for j in range(table.sizes.cols):
                table.cells[i, j] = matrix[i, j]
                table.last[j] = len(rest) + rest[j]

    memory_map = MemoryMap(Table(), rows=3, cols=5)
    memory = memory_map.new()
    memory_map.view(memory, "sizes.rows")[...], memory_map.view(memory, "sizes.cols")[...] = 3, 5
    kernel(fill)(memory.ctypes.data, np.arange(21.0))
    assert_array_equal(memory_map.view(memory, "cells"), np.arange(15).reshape(3, 5))
    assert_array_equal(memory_map.view(memory, "last"), 6 + np.arange(15, 20))
    assert_array_equal(memory_map.view(memory, "rows.total"), [3, 4, 5])
    assert_array_equal(memory_map.view(memory, "rows.gain"), [1.5] * 3)
