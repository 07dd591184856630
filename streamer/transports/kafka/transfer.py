"""Reads and writes the models of a whole group, from outside it."""

import logging
from collections import defaultdict
from contextlib import closing

from solvers.snapshot import SnapshotError
from streamer.errors import UserError
from streamer.jobs.catalog import Recipe
from streamer.jobs.job import TASK_STATE
from streamer.state.export import Export
from streamer.state.folder import StateFolder
from streamer.transports.kafka.admin import Cluster
from streamer.transports.kafka.client import Partition
from streamer.transports.kafka.committer import PIECES_PER_TRANSACTION
from streamer.transports.kafka.plan import Plan
from streamer.transports.kafka.recovery import LogReader
from streamer.transports.kafka.snapshots import Manifest, SnapshotLog
from streamer.transports.kafka.topics import Topics, internal_name, prepare_snapshots, task_of

log = logging.getLogger(__name__)


def export_group(cluster: Cluster, group: str) -> Export | None:
    """Return the models as of each task's last snapshot; None if there is none."""
    topic = cluster.topic(internal_name(group, "snapshots"))
    recipe = None
    models: dict[str, bytes] = {}
    with closing(LogReader(cluster, group)) as reader:
        for partition in topic.partitions if topic else ():
            stored, found = _read(reader, partition)
            if stored.manifest:
                recipe = Recipe.from_description(stored.manifest.recipe)
                models |= found
    models.pop(TASK_STATE, None)
    return Export(recipe, models) if recipe else None


def import_to_group(cluster: Cluster, topics: Topics, tasks: int, export: Export) -> None:
    """Add the models to a stopped or new group, in place of any of the same name."""
    if cluster.owners(topics.group_of(topics.events or topics.input)):
        raise UserError(f"the group {topics.group} has running workers; stop them first")
    if topics.events is None:
        source = cluster.topic(topics.input)
        if source is None:
            raise UserError(f"--direct needs the topic {topics.input}, which does not exist")
        tasks = source.size
    topic = prepare_snapshots(cluster, topics, tasks)
    by_task: dict[int, dict[str, bytes]] = defaultdict(dict)
    for key, body in export.models.items():
        by_task[task_of(key, topic.size)][key] = body
    with closing(LogReader(cluster, topics.group)) as reader:
        found = [_read(reader, partition) for partition in topic.partitions]
    described = next((s.manifest.recipe for s, _ in found if s.manifest), export.recipe.describe())
    export.recipe.check_kind(described, f"the group {topics.group}")
    writes = []
    for number, imported in by_task.items():
        Recipe.from_description(described).restored_job(imported.items(), "the import")
        stored, models = found[number]
        head = stored.manifest or Manifest(described, topics.events or topics.input, "", 0, {})
        writes.append(stored.write(head, {**models, **imported}, tuple))
    pieces = [piece for written in writes for piece in written.pieces]
    with closing(cluster.connection.producer(None)) as producer:
        for start in range(0, len(pieces), PIECES_PER_TRANSACTION):
            producer.send(pieces[start : start + PIECES_PER_TRANSACTION])
        producer.send([written.manifest for written in writes])
        producer.send([record for written in writes for record in written.tombstones])


def attach_folder(folder: StateFolder, plan: Plan, cluster: Cluster) -> None:
    """Make `--state` the group's copy: start a new group from it, and refuse to overwrite it."""
    description, group = folder.description(), plan.topics.group
    if description is None:
        return
    plan.recipe.check_kind(description, folder.place)
    if description["group"] not in (None, group):
        raise UserError(
            f"{folder.place} follows the group {description['group']}; say that with --group, or "
            f"start {group} from it with `lowrank state import` and use an empty folder"
        )
    has_models = _has_models(cluster, plan.topics)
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
    models = Export.of_folder(folder).models
    import_to_group(cluster, plan.topics, plan.settings.tasks, Export(plan.recipe, models))
    folder.checkpoint(plan.recipe, (), group=group if models else None)
    log.info("the group starts from the models in %s", folder.path)


def _has_models(cluster: Cluster, topics: Topics) -> bool:
    topic = cluster.topic(topics.snapshots)
    with closing(LogReader(cluster, topics.group)) as reader:
        return any(_read(reader, each)[0].manifest for each in (topic.partitions if topic else ()))


def _read(reader: LogReader, partition: Partition) -> tuple[SnapshotLog, dict[str, bytes]]:
    try:
        stored = reader.snapshots(partition)
        return stored, dict(stored.models())
    except SnapshotError as error:
        raise UserError(f"cannot open the snapshot in {partition}: {error}") from error
