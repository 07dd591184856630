"""Reads and writes a group's snapshot topic as a whole, from outside the group."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress

from solvers.snapshot import SnapshotError
from streamer.errors import UserError, as_user_error
from streamer.jobs.catalog import Recipe
from streamer.jobs.job import TASK_STATE
from streamer.state.export import Export
from streamer.state.folder import StateFolder
from streamer.transports.kafka.client import RetriableError
from streamer.transports.kafka.cluster import Cluster
from streamer.transports.kafka.context import WorkerContext
from streamer.transports.kafka.log_reader import LogReader
from streamer.transports.kafka.sender import Sender
from streamer.transports.kafka.snapshots import Manifest, SnapshotLog
from streamer.transports.kafka.topic_checks import TopicChecks
from streamer.transports.kafka.topics import (
    TopicNames,
    internal_name,
    prepare_snapshots,
    task_of,
)

log = logging.getLogger(__name__)

_COORDINATOR_SECONDS = 15


def export_group(cluster: Cluster, group: str) -> Export:
    """Return the models as of each task's last snapshot."""
    models: dict[str, bytes] = {}
    recipe = None
    for stored, found in _snapshots(cluster, group):
        if stored.manifest:
            recipe = Recipe.from_description(stored.manifest.recipe, f"the group {group}")
            models |= found
    if recipe is None:
        raise UserError(f"the group {group} has no saved models")
    models.pop(TASK_STATE, None)
    return Export(recipe, models)


def import_to_group(cluster: Cluster, topics: TopicNames, tasks: int, export: Export) -> None:
    """Add the models to a stopped or new group, replacing those of the same name."""
    if _has_members(cluster, topics.group_of(topics.events or topics.input)):
        raise UserError(f"the group {topics.group} has running workers; stop them first")
    if topics.events is None:
        source = cluster.topic(topics.input)
        if source is None:
            raise UserError(f"--direct needs the topic {topics.input}, which does not exist")
        tasks = source.size
    topic = prepare_snapshots(cluster, topics, tasks)
    sender = Sender(cluster)
    TopicChecks(cluster, topics, sender.limits).at_start(only=topics.snapshots)
    by_task: dict[int, dict[str, bytes]] = defaultdict(dict)
    for key, body in export.models.items():
        by_task[task_of(key, topic.size)][key] = body
    found = list(_snapshots(cluster, topics.group))
    described = next((s.manifest.recipe for s, _ in found if s.manifest), export.recipe.describe())
    export.recipe.check_kind(described, f"the group {topics.group}")
    recipe, writes = Recipe.from_description(described, f"the group {topics.group}"), []
    for number, imported in by_task.items():
        recipe.restored_job(imported.items(), "the import")
        stored, models = found[number]
        head = stored.manifest or Manifest(described, topics.events or topics.input, "", 0, {})
        writes.append(stored.write(head, {**models, **imported}, sender.limits.room(topic.name)))
    pieces = [piece for written in writes for piece in written.pieces]
    with closing(sender):
        sender.send_patiently(pieces)
        sender.send_patiently([written.manifest for written in writes])
        sender.send_patiently([record for written in writes for record in written.tombstones])


def attach_folder(folder: StateFolder, context: WorkerContext) -> None:
    """Start a new group from `--state`, and refuse a folder that holds other models."""
    description, group = folder.description(), context.topics.group
    if description is None:
        return
    context.spec.recipe.check_kind(description, folder.place)
    if description["group"] not in (None, group):
        raise UserError(
            f"{folder.place} follows the group {description['group']}; say that with --group, or "
            f"start {group} from it with `lowrank state import` and use an empty folder"
        )
    has_models = any(stored.manifest for stored, _ in _snapshots(context.cluster, group))
    if description["group"] and has_models:
        return
    if has_models:
        raise UserError(
            f"the group {group} has models of its own, which would overwrite those in "
            f"{folder.place}; use an empty folder, or replace them with `lowrank state import`"
        )
    if description["group"]:
        raise UserError(
            f"the group {group} has lost its snapshots; bring back those in {folder.place} with "
            "`lowrank state import`, or use an empty folder"
        )
    folder.require_empty_journal()
    export = Export(context.spec.recipe, Export.of_folder(folder).models)
    import_to_group(context.cluster, context.topics, context.settings.tasks, export)
    folder.checkpoint(context.spec.recipe, (), group=group if export.models else None)
    log.info("the group starts from the models in %s", folder.path)


def _has_members(cluster: Cluster, group: str) -> bool:
    """A new cluster has no coordinator for groups until a moment after one is first asked for."""
    deadline = time.monotonic() + _COORDINATOR_SECONDS
    while time.monotonic() < deadline:
        with suppress(RetriableError):
            return bool(cluster.assignments(group))
        time.sleep(0.2)
    return bool(cluster.assignments(group))


def _snapshots(cluster: Cluster, group: str) -> Iterator[tuple[SnapshotLog, dict[str, bytes]]]:
    """Yield each task's log of snapshots, and its models."""
    topic = cluster.topic(internal_name(group, "snapshots"))
    with closing(LogReader(cluster, group)) as reader:
        for partition in topic.partitions if topic else ():
            with as_user_error(f"cannot open the snapshot in {partition}", SnapshotError):
                stored = reader.snapshots(partition)
                yield stored, dict(stored.models())
