"""`--check`: shows how the first records of a job would be learnt."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from rich.cells import cell_len

from streamer.cli import event_text
from streamer.cli.sampling import Record, sample_of
from streamer.errors import UserError
from streamer.events import DEFAULT_KEY, Entries, Events, Samples, series_name
from streamer.formats.fields.codes import MissingCodes
from streamer.jobs.complete.event_types import EventTypes
from streamer.jobs.complete.settings import CompleteSettings
from streamer.monitor import Metrics, Monitor
from streamer.quoting import printable
from streamer.transports.base import EventSource, JobContext, Sink
from streamer.transports.schemes import transport_for
from streamer.transports.spec import JobSpec, RunSettings

_SHOWN_EVENTS = 10
_SHOWN_REJECTIONS = 5
_WIDEST_CELL = 100

Cells = dict[str, str]


def preview_jobs(specs: Sequence[JobSpec]) -> None:
    """Print what each job would learn first. Fail if one could learn nothing."""
    for spec in specs:
        if not spec.run.check:
            raise UserError(
                f"the job {spec.name} would run while another is only checked; "
                "put `check = true` above the first table, or take it out"
            )
        if spec.input is None:
            raise UserError(f"--check reads an INPUT, and the job {spec.name} has none")
    for number, spec in enumerate(specs):
        if len(specs) > 1:
            print("\n" * bool(number) + f"{spec.name}:")
        with ExitStack() as resources:
            _preview(spec, _open(spec, resources))


def _open(spec: JobSpec, resources: ExitStack) -> EventSource[Any]:
    assert spec.input is not None
    # The output stays for the settings that depend on it, but is never opened.
    inert = replace(spec, run=RunSettings(spec.run.output, until_end=True, name=spec.run.name))
    job = JobContext(inert, Monitor(spec.name, Metrics()), resources, lambda append: Sink())
    return transport_for(spec.input, "input", spec.settings).open_sample(job)


def _preview(spec: JobSpec, source: EventSource[Any]) -> None:
    sample = sample_of(source)
    records, name = sample.records, printable(source.name)
    events: Events | None = None
    notes: list[str] = []
    if sample.parts:
        events, notes = _as_learnt(spec, spec.recipe.events.join(sample.parts))
    if records:
        print(*_table(list(_rows(records, events, source))), "", sep="\n")
    for line in (*source.notes(), *notes):
        print(line)
    if not records:
        print(f"{name} holds nothing to learn")
        return
    print(_totals(records, events))
    if events is None:
        raise UserError(f"every record that was read from {name} was rejected")


def _as_learnt(spec: JobSpec, events: Events) -> tuple[Events, list[str]]:
    """Apply the settings by which the job reads a value, and return the job's notes on them."""
    settings = spec.recipe.settings
    if isinstance(events, Samples):
        return MissingCodes(spec.formats.missing).drop(events, Counter()), []
    assert isinstance(events, Entries) and isinstance(settings, CompleteSettings)
    types = EventTypes(settings.event_weight)
    types.count(events)
    return replace(events, weights=types.weights(events)), list(types.summary())


def _rows(
    records: list[Record], events: Events | None, source: EventSource[Any]
) -> Iterator[tuple[str, Cells | str]]:
    """Yield the place of each of the first events and rejections, with its cells or its reason."""
    events_left, rejections_left = _SHOWN_EVENTS, _SHOWN_REJECTIONS
    for origin, positions, rejections in records:
        shown, refused = positions[:events_left], rejections[:rejections_left]
        events_left, rejections_left = events_left - len(shown), rejections_left - len(refused)
        if shown or refused:
            place = printable(source.place(origin).removesuffix(f" of {source.name}"))
            yield from ((place, _cells(events, at)) for at in shown)
            for _, reason, detail, _ in refused:
                yield place, f"rejected: {printable(detail)} ({reason.value})"


def _cells(events: Events | None, at: int) -> Cells:
    if isinstance(events, Samples):
        understood, weight = event_text.time_text(events, at), events.weights[at]
        return {
            "series": series_name(events.keys[at], events.channels[at]),
            "time as read": understood and str(events.stamps[at]),
            "time": understood or "next in order",
            "value": event_text.sample_value(events, at),
            "weight": "" if weight == 1 else event_text.number_text(weight),
        }
    assert isinstance(events, Entries)
    op = event_text.op_text(events, at)
    return {
        "model": "" if events.keys[at] == DEFAULT_KEY else events.keys[at],
        "row": events.rows[at],
        "col": events.cols[at],
        "value": event_text.entry_value(events, at) or ("" if op else "none"),
        "event": events.types[at],
        "weight": event_text.number_text(events.weights[at], absent=""),
        "op": op,
    }


def _table(rows: list[tuple[str, Cells | str]]) -> Iterator[str]:
    """Align the rows, and leave out the columns that are empty."""
    filled = [cells for _, cells in rows if isinstance(cells, dict)]
    names = [name for name in (filled[0] if filled else ()) if any(row[name] for row in filled)]
    lines = [["record", *names]] if names else []
    for place, cells in rows:
        rest = [cells] if isinstance(cells, str) else [_cell(cells[name]) for name in names]
        lines.append([place, *rest])
    # A line's last cell is not padded, so that a reason widens no column.
    padded = [line[:-1] for line in lines]
    widths = [
        max(cell_len(line[at]) for line in padded if at < len(line))
        for at in range(max(map(len, padded)))
    ]
    for *cells_before, last in lines:
        pairs = zip(cells_before, widths, strict=False)
        yield "".join(cell + " " * (width + 2 - cell_len(cell)) for cell, width in pairs) + last


def _cell(text: str) -> str:
    shown = printable(text[:_WIDEST_CELL]) + "..." * (len(text) > _WIDEST_CELL)
    return f"'{shown}'" if shown != shown.strip() else shown or "-"


def _totals(records: list[Record], events: Events | None) -> str:
    held = "nothing to learn"
    if isinstance(events, Samples):
        series = set(map(series_name, events.keys, events.channels))
        held = f"{_counted(len(events), 'sample')} of {len(series):,} series"
    elif isinstance(events, Entries):
        rows, cols = (
            len({pair for pair in zip(events.keys, ids, strict=True) if pair[1]})
            for ids in (events.rows, events.cols)
        )
        held = f"{_counted(len(events), 'entry', 'entries')} in {_counted(rows, 'row')}"
        held += f" and {_counted(cols, 'column')}"
        if (models := len(set(events.keys))) > 1:
            held += f" of {models:,} models"
    reasons = Counter(each.reason.value for record in records for each in record.rejections)
    refused = ", ".join(f"{count:,} {reason}" for reason, count in reasons.most_common())
    return f"{_counted(len(records), 'record')} checked: {held}; rejected: {refused or 'none'}"


def _counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
