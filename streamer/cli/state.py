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
    from streamer.transports.base import Transport

log = logging.getLogger(__name__)

state_app = typer.Typer(help="Inspect, export and import saved models.", no_args_is_help=True)

_KAFKA = "kafka://host:port/INPUT-TOPIC with --group"
SourceArgument = Annotated[
    str, typer.Argument(metavar="SOURCE", help=f"A state folder, an exported file, or {_KAFKA}.")
]


@state_app.command()
@with_flags(transport_sections(), "export")
def inspect(source: SourceArgument, **given: Any) -> None:
    """Check saved models, and describe them as JSON."""
    print(json.dumps(_place(source, given).load_models().describe(), indent=2))


@state_app.command()
@with_flags(transport_sections(), "export")
def export(
    source: SourceArgument, file: Annotated[Path, typer.Argument(metavar="FILE")], **given: Any
) -> None:
    """Write saved models to one file."""
    saved = _place(source, given).load_models()
    saved.save(file)
    log.info("exported the models of %d keys to %s", len(saved.models), file)


@state_app.command(name="import")
@with_flags(transport_sections(), "import")
def import_(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="An exported file or a state folder.")
    ],
    target: Annotated[str, typer.Argument(metavar="TARGET", help=f"A state folder, or {_KAFKA}.")],
    **given: Any,
) -> None:
    """Add saved models to a folder or a stopped group, replacing those of the same name."""
    saved = _place(source, given).load_models()
    _place(target, given).store_models(saved)
    log.info("imported the models of %d keys", len(saved.models))


def _place(address: str, given: dict[str, Any]) -> "Transport":
    return transport_for(address, "models", partial(build, given=given, command="import"))
