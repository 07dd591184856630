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
    writes = []
    with closing(LogReader(cluster, topics.group)) as reader:
        for number, imported in by_task.items():
            stored, models = _read(reader, Partition(topic.name, number))
            new = Manifest(export.recipe.describe(), topics.events or topics.input, "", 0, {})
            head = stored.manifest or new
            export.recipe.check_kind(head.recipe, f"the group {topics.group}")
            Recipe.from_description(head.recipe).restored_job(imported.items(), "the import")
            writes.append(stored.write(head, {**models, **imported}, tuple))
    pieces = [piece for written in writes for piece in written.pieces]
    with closing(cluster.connection.producer(None)) as producer:
        for start in range(0, len(pieces), PIECES_PER_TRANSACTION):
            producer.send(pieces[start : start + PIECES_PER_TRANSACTION])
        producer.send([written.manifest for written in writes])
        producer.send([record for written in writes for record in written.tombstones])


def seed_new_group(folder: StateFolder, plan: Plan, cluster: Cluster) -> None:
    """Start a group that has no snapshots from the models of `--state`."""
    if folder.description() is None:
        return
    folder.require_empty_journal()
    folder.open_job(plan.recipe)  # refuses settings that conflict
    topic = cluster.topic(plan.topics.snapshots)
    if topic and any(cluster.ends(topic.partitions, stable=False).values()):
        log.info(
            "the group has models of its own, which take the place of those in %s", folder.path
        )
        return
    models = Export.of_folder(folder).models
    import_to_group(cluster, plan.topics, plan.settings.tasks, Export(plan.recipe, models))
    log.info("the group starts from the models in %s", folder.path)


def _read(reader: LogReader, partition: Partition) -> tuple[SnapshotLog, dict[str, bytes]]:
    try:
        stored = reader.snapshots(partition)
        return stored, dict(stored.models())
    except SnapshotError as error:
        raise UserError(f"cannot open the snapshot in {partition}: {error}") from error
