"""The commands. Each imports what it needs when it runs, so that `--help` loads no kernel."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from streamer.cli.evaluate.commands import evaluate_app
from streamer.cli.flags import with_flags
from streamer.cli.logs import configure_logs
from streamer.cli.settings import PROCESS_SECTIONS, DemoSettings, LogSettings, job_sections
from streamer.cli.state import state_app
from streamer.cli.values import build
from streamer.errors import UserError
from streamer.web.settings import WebSettings

log = logging.getLogger(__name__)

app = typer.Typer(
    name="lowrank",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.add_typer(state_app, name="state")
app.add_typer(evaluate_app, name="evaluate")

InputArgument = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="INPUT",
        help="Files, folders or quoted patterns; or -; or kafka://host:port/topic. "
        "With --listen and no input, post the events.",
        show_default=False,
    ),
]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lowrank {version('lowrank-streamer')}")
        raise typer.Exit


@app.callback()
def lowrank(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Low-rank models on streams: denoise sensors, complete matrices, recommend.

    An option such as --half-life can also come from a variable such as LOWRANK_HALF_LIFE.
    """


@app.command()
@with_flags(job_sections("denoise") | PROCESS_SECTIONS, "denoise")
def denoise(input: InputArgument = None, **given: Any) -> None:
    """Series samples in, estimates out."""
    _start("denoise", input, given)


@app.command()
@with_flags(job_sections("complete") | PROCESS_SECTIONS, "complete")
def complete(input: InputArgument = None, **given: Any) -> None:
    """Matrix entries in, predictions out."""
    _start("complete", input, given)


def _start(kind: str, input: list[str] | None, given: dict[str, Any]) -> None:
    from streamer.cli.assembly import build_spec
    from streamer.cli.service import run_jobs

    configure_logs(build(LogSettings, given))
    # Typer would cut the variable at its spaces, which a path or a query may hold.
    inputs = input or os.environ.get("LOWRANK_INPUT") or None
    run_jobs([build_spec(kind, inputs, given)], build(WebSettings, given))


@app.command()
@with_flags(PROCESS_SECTIONS)
def run(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", show_default=False)],
    check: Annotated[bool, typer.Option("--check", help="Check the file; run nothing.")] = False,
    **given: Any,
) -> None:
    """Several jobs in one process."""
    from streamer.cli.checks import check_jobs
    from streamer.cli.config import read_config
    from streamer.cli.service import run_jobs

    configure_logs(build(LogSettings, given))
    specs, shared = read_config(file)
    shared |= {name: value for name, value in given.items() if value is not None}
    configure_logs(build(LogSettings, shared))
    web = build(WebSettings, shared)
    if check:
        check_jobs(specs, web)
        log.info("%s is valid; its jobs are %s", file, ", ".join(spec.name for spec in specs))
    else:
        run_jobs(specs, web)


@app.command()
def recommend(
    state: Annotated[
        Path, typer.Option(help="The folder of the saved model.", envvar="LOWRANK_STATE")
    ],
    row: Annotated[
        str | None,
        typer.Argument(metavar="ROW", help="The row, such as a user's id.", show_default=False),
    ] = None,
    col: Annotated[
        list[str] | None,
        typer.Option(
            help="In place of ROW: a column that a visitor took. Repeat it, oldest first."
        ),
    ] = None,
    every_row: Annotated[bool, typer.Option("--all", help="In place of ROW: every row.")] = False,
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", help="Where lists go: a path (.jsonl, .csv, .parquet), or -."
        ),
    ] = "-",
    top: Annotated[int, typer.Option(help="How many columns.", envvar="LOWRANK_TOP", min=1)] = 10,
    offset: Annotated[int, typer.Option(help="Pass over so many, for a later page.", min=0)] = 0,
    model: Annotated[
        str | None, typer.Option(help="The matrix, if there are several.", envvar="LOWRANK_MODEL")
    ] = None,
    candidate: Annotated[
        list[str] | None, typer.Option(help="Choose among these columns. May be repeated.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(help="Leave this column out. May be repeated.")
    ] = None,
    tag: Annotated[
        list[str] | None,
        typer.Option(
            "--tag", "--tags", help="Only columns with this tag. Repeat it to need several."
        ),
    ] = None,
    include_seen: Annotated[
        bool | None,
        typer.Option(
            "--include-seen/--unseen",
            help="List columns that the row already has, or not. As in the job when absent.",
            envvar="LOWRANK_INCLUDE_SEEN",
            show_default=False,
        ),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(
            help="What picks the list: relevance or rating. As in the job when absent.",
            envvar="LOWRANK_BY",
        ),
    ] = None,
) -> None:
    """Ask a saved model for the top columns of a row, a visitor or every row."""
    from streamer.cli.recommend import write_recommendations

    write_recommendations(
        state,
        model,
        row,
        col,
        every_row,
        output,
        n=top,
        offset=offset,
        candidates=candidate,
        exclude=exclude,
        tags=tag,
        include_seen=include_seen,
        by=by,
    )


@app.command()
@with_flags({"Demo": DemoSettings, "Messages": LogSettings})
def demo(**given: Any) -> None:
    """Stream sensors, ratings and a picture to the dashboard, and print the errors."""
    configure_logs(build(LogSettings, given))
    settings = build(DemoSettings, given)
    from streamer.cli.demo.run import run_demo

    run_demo(settings)


def bound_arrow_memory() -> None:
    """Arrow's own allocator keeps what it has freed. This must come before pyarrow is imported."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def main() -> None:
    bound_arrow_memory()
    configure_logs(LogSettings())
    try:
        app(prog_name="lowrank")
    except UserError as error:
        log.error("%s", error)
        sys.exit(1)
