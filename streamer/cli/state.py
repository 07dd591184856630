"""The commands under `lowrank state`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from streamer.cli.flags import with_flags
from streamer.options import option
from streamer.transports.kafka.settings import ConnectionSettings, KafkaSettings

state_app = typer.Typer(help="Inspect, export and import saved models.", no_args_is_help=True)


@dataclass(frozen=True)
class _Group:
    group: str | None = option(None, "The consumer group that has the models.")


@dataclass(frozen=True)
class _NewGroup(_Group):
    direct: bool = option(False, "The group runs with --direct.")
    tasks: int = option(KafkaSettings.tasks, "Partitions of the internal topics of a new group.")


_KAFKA = "kafka://host:port/INPUT-TOPIC with --group"
Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help=f"A state folder, an exported file, or {_KAFKA}.")
]


@state_app.command()
@with_flags({"Kafka": _Group, "Kafka connection": ConnectionSettings})
def inspect(source: Source, **given: Any) -> None:
    """Check saved models, and describe them as JSON."""
    from streamer.cli.saved import describe, load

    print(describe(load(source, given)))


@state_app.command()
@with_flags({"Kafka": _Group, "Kafka connection": ConnectionSettings})
def export(
    source: Source, file: Annotated[Path, typer.Argument(metavar="FILE")], **given: Any
) -> None:
    """Write saved models to one file."""
    from streamer.cli.saved import load, store_file

    store_file(load(source, given), file)


@state_app.command(name="import")
@with_flags({"Kafka": _NewGroup, "Kafka connection": ConnectionSettings})
def import_(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="An exported file or a state folder.")
    ],
    target: Annotated[str, typer.Argument(metavar="TARGET", help=f"A state folder, or {_KAFKA}.")],
    **given: Any,
) -> None:
    """Add saved models to a folder or a stopped group, replacing those of the same name."""
    from streamer.cli.saved import load, store

    store(load(source, given), target, given)
