"""The turns that a stream and its queries take."""

import json
import threading

from streamer.events import Message, Samples
from streamer.formats.decoder import MessageDecoder
from streamer.formats.settings import FormatSettings
from streamer.jobs.denoise.job import DenoiseJob
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.transports.sharing import SharedJob
from streamer.turns import TurnLock
from tests.servers import eventually


def test_a_waiting_thread_gets_the_lock_before_its_holder_gets_it_back():
    lock, order = TurnLock(), []

    def wait():
        with lock:
            order.append("waiter")

    with lock:
        threading.Thread(target=wait).start()
        eventually(lock._turnstile.locked)
    with lock:
        order.append("holder")
    assert order == ["waiter", "holder"]


def test_a_batch_is_cut_between_records_only_once_queries_come():
    records = (json.dumps({"time": n, "a": n % 7, "b": n % 3, "c": 1}).encode() for n in range(300))
    messages = [Message(n, None, record, None) for n, record in enumerate(records)]
    events = MessageDecoder(Samples, FormatSettings()).decode(messages).events

    def run(is_asked):
        job, sizes = DenoiseJob(DenoiseSettings(joint=True)), []
        shared, process = SharedJob(job), job.process
        job.process = lambda part: sizes.append(len(part)) or process(part)
        if is_asked:
            with shared.reading():
                pass
        return shared.process(events).results, sizes

    (whole, once), (cut, turns) = run(False), run(True)
    assert (once, cut) == ([900], whole)
    assert len(turns) > 2
    assert not any(size % 3 for size in turns)
