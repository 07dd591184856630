import numpy as np
import pytest

from solvers.snapshot import SnapshotError, pack, pack_large, unpack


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


@pytest.mark.parametrize("size", [0, 600, 5000, 70_000])
def test_large_fields_are_packed_to_the_same_bytes(size):
    table = np.arange(3.0 * size).reshape(size, 3)
    fields = {
        "arrays": {"whole": table, "column": table[:, 1], "narrow": table.astype(np.int16).T},
        "later": lambda: {"bytes": bytes(size), "flags": table > 5},
        "many": {str(n): n for n in range(size)},
        "small": [None, "text", np.float32(1.5), table[:1]],
    }
    assert pack_large("kind", fields, 2) == pack("kind", fields, 2)


def test_a_value_beyond_the_formats_limit_is_refused():
    with pytest.raises(SnapshotError, match="limit is 4 GiB"):
        pack_large("kind", {"zeros": np.broadcast_to(0.0, 1 << 29)})
