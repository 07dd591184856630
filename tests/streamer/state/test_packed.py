import numpy as np
import pytest

from solvers import snapshot
from streamer.events import Message, Samples
from streamer.formats.decoder import MessageDecoder
from streamer.formats.settings import FormatSettings
from streamer.state.packed import pack_events, unpack_events

RELEASED_COLUMNS = "origins keys times channels stamps values imaginary weights"


@pytest.fixture
def samples():
    messages = [
        Message(0, None, b'{"time": 60, "value": 1}', 1766275200000),
        Message(1, None, b'{"value": 2}', 1766275200500),
        Message(2, None, b'{"value": 3}', None),
    ]
    return MessageDecoder(Samples, FormatSettings()).decode(messages).events


def test_a_sample_without_a_time_has_the_seconds_of_its_message_also_once_unpacked(samples):
    unpacked, extra = unpack_events(Samples, pack_events(samples, more=1))
    for batch in (samples, unpacked, Samples.join([samples.take([0]), samples.take([1, 2])])):
        np.testing.assert_array_equal(batch.times, [60, np.nan, np.nan])
        np.testing.assert_array_equal(batch.seconds, [60, 1766275200.5, np.nan])
    assert extra == {"more": 1}


def test_a_batch_has_only_the_columns_that_the_first_release_opens(samples):
    assert len(samples.seconds) == 3
    fields = snapshot.unpack("batch of samples", pack_events(samples))
    assert list(fields["columns"]) == RELEASED_COLUMNS.split()


def test_a_batch_with_an_unknown_column_asks_for_an_upgrade(samples):
    packed = snapshot.pack("batch of samples", {"columns": samples.columns() | {"events": []}})
    with pytest.raises(snapshot.SnapshotError, match=r"'events'.* or a later one"):
        unpack_events(Samples, packed)
