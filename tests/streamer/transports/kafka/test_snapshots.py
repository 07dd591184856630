"""The records of a task's snapshots, in every order that a former owner can make of them."""

import pytest

from streamer.events import Message
from streamer.transports.kafka.client import Partition
from streamer.transports.kafka.snapshots import Manifest, SnapshotLog


class Owner:
    def __init__(self, partition):
        self.log = SnapshotLog(Partition("snapshots", 0))
        self.log.read(Message(0, r.keys[0], r.values[0], None) for r in partition)
        self.models = dict(self.log.models())

    def save(self, offset, **changed):
        self.models = {key: body for key, body in (self.models | changed).items() if body}
        view = changed | self.models if self.log.needs_all() else changed
        written = self.log.write(Manifest({}, "log", "id", offset, {}), view)
        return [*written.pieces, written.manifest, *written.tombstones]


def test_only_changed_models_are_written_and_dropped_ones_stay_dropped():
    owner = Owner([])
    partition = owner.save(1, large=b"x" * 100_000, small=b"1", gone=b"2")
    added = owner.save(2, small=b"3", gone=None)
    assert sum(len(record.values[0]) for record in added) < 1000
    assert Owner(partition + added).models == {"large": b"x" * 100_000, "small": b"3"}


def test_what_survives_compaction_stays_bounded():
    partition, owner = [], Owner([])
    for offset in range(200):
        if offset % 70 == 69:
            owner = Owner(partition)
        partition += owner.save(offset, **{f"key-{offset % 5}": bytes(1000)})
        latest = {record.keys[0]: record.values[0] for record in partition}
        assert sum(map(len, filter(None, latest.values()))) < 3 * 5000


@pytest.mark.parametrize("frozen_after", range(4))
@pytest.mark.parametrize("wakes_after", range(3))
def test_a_former_owner_that_writes_late_ruins_nothing(frozen_after, wakes_after):
    former = Owner([])
    partition = former.save(1, a=b"1" * 1000, b=b"1" * 1000)
    late = former.save(2, a=b"2" * 1000, b=b"2" * 1000)
    partition += late[:frozen_after]
    owner = Owner(partition)
    steps = [owner.save(3, a=b"3" * 1000), owner.save(4, a=b"4" * 1000)]
    steps.insert(wakes_after, late[frozen_after:])
    for records in steps:
        partition += records
        assert Owner(partition).models.keys() == {"a", "b"}
    assert Owner(partition).models == owner.models
