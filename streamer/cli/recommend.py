"""`lowrank recommend`: asks the model in a state folder."""

import json
from pathlib import Path

import msgspec

from streamer.errors import UserError
from streamer.events import DEFAULT_KEY
from streamer.jobs.complete.job import CompleteJob
from streamer.quoting import printable
from streamer.state.folder import StateFolder


def print_recommendations(
    state: Path, model: str | None, row: str, top: int, candidates: list[str] | None
) -> None:
    with StateFolder(state, write=False) as folder:
        _, job = folder.latest()
    if not isinstance(job, CompleteJob):
        raise UserError(
            f"{folder.place} holds series; recommendations come from `lowrank complete`"
        )
    names = list(job.names())
    if model is None:
        model = names[0] if len(names) == 1 else DEFAULT_KEY
    if model not in names:
        held = ", ".join(map(printable, names[:10])) or "none"
        raise UserError(f"{folder.place} has no matrix {model!r}; pick one with --model: {held}")
    print(json.dumps(msgspec.to_builtins(job.recommend(model, row, top, candidates))))
