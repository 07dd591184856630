import numpy as np
import pytest

from solvers.snapshot import SnapshotError, pack, unpack


def test_arrays_come_back_equal_and_writable():
    arrays = [np.arange(6.0).reshape(2, 3).T, np.empty((0, 4), np.int32), np.array([1 + 2j])]
    restored = unpack("test", pack("test", {"arrays": arrays}))["arrays"]
    for array, back in zip(arrays, restored, strict=True):
        np.testing.assert_array_equal(back, array, strict=True)
        assert back.flags.writeable


def test_any_changed_or_missing_byte_is_noticed():
    packed = pack("test", {"values": np.arange(4.0), "name": "pump"})
    for at in range(len(packed)):
        for damaged in (packed[:at], packed[:at] + bytes([packed[at] ^ 1]) + packed[at + 1 :]):
            with pytest.raises(SnapshotError):
                unpack("test", damaged)


def test_a_snapshot_of_another_kind_is_refused():
    with pytest.raises(SnapshotError, match="holds a series, not a matrix"):
        unpack("matrix", pack("series", {}))
