"""What `lowrank state` and `lowrank recommend` do with saved models."""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from streamer.cli.values import build
from streamer.errors import UserError
from streamer.events import DEFAULT_KEY
from streamer.quoting import printable
from streamer.state.export import Export
from streamer.state.folder import StateFolder
from streamer.transports.kafka.settings import SCHEME, Address, ConnectionSettings, KafkaSettings

if TYPE_CHECKING:
    from streamer.transports.kafka.admin import Cluster

log = logging.getLogger(__name__)


def load(source: str, given: Mapping[str, Any]) -> Export:
    if source.startswith(SCHEME):
        from streamer.transports.kafka.transfer import export_group

        with _group(source, given) as (cluster, group):
            export = export_group(cluster, group)
        if export is None:
            raise UserError(f"the group {group} has no saved models")
        return export
    if not Path(source).is_dir():
        return Export.load(Path(source))
    with StateFolder(Path(source), write=False) as folder:
        return Export.of_folder(folder)


def store(export: Export, target: str, given: Mapping[str, Any]) -> None:
    if target.startswith(SCHEME):
        from streamer.transports.kafka.topics import Topics
        from streamer.transports.kafka.transfer import import_to_group

        settings = build(KafkaSettings, given)
        topics = Topics.named(export.recipe.kind, Address.parse(target).topic, None, settings, None)
        with _group(target, given) as (cluster, _):
            import_to_group(cluster, topics, settings.tasks, export)
    else:
        with StateFolder(Path(target), write=True) as folder:
            export.add_to_folder(folder)
    log.info("imported the models of %d keys", len(export.models))


def store_file(export: Export, path: Path) -> None:
    export.save(path)
    log.info("exported the models of %d keys to %s", len(export.models), path)


def describe(export: Export) -> str:
    job = export.recipe.restored_job(export.models.items(), "the saved state")
    description = {
        **export.recipe.describe(),
        "models": job.model_count(),
        "summary": job.summary(),
        "bytes": {key: len(body) for key, body in export.models.items()},
    }
    return json.dumps(description, indent=2)


def print_recommendations(
    state: Path, model: str | None, row: str, top: int, candidates: list[str] | None
) -> None:
    from streamer.jobs.complete.job import CompleteJob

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


@contextmanager
def _group(address: str, given: Mapping[str, Any]) -> Iterator[tuple["Cluster", str]]:
    from streamer.transports.kafka.admin import Cluster
    from streamer.transports.kafka.client import Trouble
    from streamer.transports.kafka.connection import Connection

    servers, group = Address.parse(address).servers, build(KafkaSettings, given).group
    if group is None:
        raise UserError("say which group's models you mean with --group")
    try:
        with Cluster(Connection(servers, build(ConnectionSettings, given))) as cluster:
            yield cluster, group
    except Trouble as error:
        raise UserError(f"Kafka at {servers} failed: {error}") from error
