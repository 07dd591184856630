"""The commands under `lowrank state`."""

import json
import logging
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer.cli.flags import with_flags
from streamer.cli.values import build
from streamer.transports.schemes import transport_for, transport_sections

if TYPE_CHECKING:
    from streamer.state.export import Export

log = logging.getLogger(__name__)

state_app = typer.Typer(help="Inspect, export and import saved models.", no_args_is_help=True)

_KAFKA = "kafka://host:port/INPUT-TOPIC with --group"
SourceArgument = Annotated[
    str, typer.Argument(metavar="SOURCE", help=f"A state folder, an exported file, or {_KAFKA}.")
]


@state_app.command()
@with_flags(transport_sections("export"))
def inspect(source: SourceArgument, **given: Any) -> None:
    """Check saved models, and describe them as JSON."""
    print(json.dumps(_load(source, given).describe(), indent=2))


@state_app.command()
@with_flags(transport_sections("export"))
def export(
    source: SourceArgument, file: Annotated[Path, typer.Argument(metavar="FILE")], **given: Any
) -> None:
    """Write saved models to one file."""
    saved = _load(source, given)
    saved.save(file)
    log.info("exported the models of %d keys to %s", len(saved.models), file)


@state_app.command(name="import")
@with_flags(transport_sections("import"))
def import_(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="An exported file or a state folder.")
    ],
    target: Annotated[str, typer.Argument(metavar="TARGET", help=f"A state folder, or {_KAFKA}.")],
    **given: Any,
) -> None:
    """Add saved models to a folder or a stopped group, replacing those of the same name."""
    saved = _load(source, given)
    transport_for(target, "models").store_models(target, partial(build, given=given), saved)
    log.info("imported the models of %d keys", len(saved.models))


def _load(source: str, given: dict[str, Any]) -> "Export":
    return transport_for(source, "models").load_models(source, partial(build, given=given))
