"""Makes jobs, and entries for them from records as a user writes them."""

import json

from streamer.events import Entries, Message
from streamer.formats.decoder import MessageDecoder
from streamer.formats.settings import FormatSettings
from streamer.jobs.complete.job import CompleteJob
from streamer.jobs.complete.settings import CompleteSettings


def new_job(**settings):
    return CompleteJob(CompleteSettings(**settings))


def entry(row, col, *value, **fields):
    return {"row": row, "col": col, **({"value": value[0]} if value else {}), **fields}


def process(job, records):
    messages = [Message(n, None, json.dumps(r).encode(), None) for n, r in enumerate(records)]
    decoded = MessageDecoder(Entries, FormatSettings()).decode(messages)
    assert decoded.rejections == []
    return job.process(decoded.events)


def restored(snapshots, **settings):
    job = new_job(**settings)
    for key, snapshot in snapshots:
        job.restore(key, snapshot)
    return job
