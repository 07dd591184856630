"""Chooses the row, column, value and other parts of entries."""

from streamer.events import MAX_PARTS, Reason
from streamer.formats.fields import names
from streamer.formats.fields.cells import Content, read_id
from streamer.formats.fields.columns import Columns
from streamer.formats.fields.roles.search import Search, weight_column
from streamer.formats.fields.roles.time import is_dated, time_columns
from streamer.formats.limits import BadRecord
from streamer.formats.settings import BY_TIME, FormatSettings


def entry_columns(search: Search, settings: FormatSettings) -> Columns:
    if settings.wide:
        return _of_wide_table(search, settings)
    heading = search.heading
    op = search.take(search.called(names.OP)[:1])
    required = heading.numbered or not op  # a deletion has only one id, and no value
    row = search.given([settings.row_column], "--row-column", required and not heading.keyed)
    col = search.given([settings.col_column], "--col-column", required)
    model = search.given([settings.model_column], "--model-column", heading.numbered)
    event = search.given([settings.event_column], "--event-column", heading.numbered)
    weight = search.given([settings.weight_column], "--weight-column", heading.numbered)
    is_view = not heading.numbered and (event or weight or search.called([*names.EVENT, "weight"]))
    values = search.given(settings.value_column, "--value-column", required and not is_view)
    by_time = settings.replay == BY_TIME
    time = search.given_time(settings.time_column, required) if by_time else ()
    if len(settings.value_column) > MAX_PARTS:
        detail = f"an entry takes --value-column at most {MAX_PARTS} times"
        raise BadRecord(Reason.TOO_LARGE, detail)
    stand_in: tuple[int, ...] = ()
    if settings.row_column is None:
        row = search.best(names.ROW, "--row-column") if heading.named else _next_id(search)
        stand_in = search.take(search.called(names.STAND_IN_ROW))
    if settings.col_column is None:
        col = search.best(names.COL, "--col-column") if heading.named else _next_id(search)
    if settings.model_column is None:
        model = search.best(names.MODEL, "--model-column")
    if by_time and settings.time_column is None:
        time = time_columns(search)
    if settings.event_column is None:
        event = search.take(search.called(names.EVENT)[:1])
    if settings.weight_column is None:
        weight = weight_column(search)
    liked: tuple[int, ...] = ()
    if not settings.value_column:
        values = _entry_values(search)
        liked = () if values else search.take(search.called(names.LIKED)[:1])
    tags, hidden = (
        search.take(search.called([name])[:1] if op else ()) for name in ("tags", "hidden")
    )
    if (tags or hidden) and not (row or col):
        raise search.missing("none names the column to describe; give --col-column")
    if not (row or stand_in or heading.keyed or (op and col)):
        raise search.missing("none names the row, such as a user; give --row-column")
    if not (col or op):
        raise search.missing("none names the column, such as an item; give --col-column")
    if by_time and required and not time:
        raise search.missing("none holds times; give --time-column, or --replay shuffled")
    return Columns(
        heading,
        key=model,
        time=time,
        values=values,
        weight=weight,
        row=row,
        stand_in=stand_in,
        col=col,
        op=op,
        event=event,
        liked=liked,
        tags=tags,
        hidden=hidden,
        dated=is_dated(search, time),
    )


def _of_wide_table(search: Search, settings: FormatSettings) -> Columns:
    """The first column names the row, and each of the others is a column of the matrix."""
    model = search.given([settings.model_column], "--model-column")
    row = search.given([settings.row_column], "--row-column")
    if settings.row_column is None:
        row = search.best(names.ROW, "--row-column") or search.take(list(search.free)[:1])
    if not (values := tuple(search.free)):
        raise search.missing("none is left for the values")
    cols = tuple(read_id(search.inner[at]) or str(at + 1) for at in values)
    return Columns(search.heading, key=model, values=values, channels=cols, row=row)


def _entry_values(search: Search) -> tuple[int, ...]:
    if not search.heading.named:
        numbers = search.holding(Content.NUMBER)
        if len(numbers) > 1:
            raise search.missing("several could hold the value; give --value-column for each part")
        return search.take(numbers)
    is_price = bool(search.called(["currency"]))  # as in a shop's analytics events
    usual = [name for name in names.ENTRY_VALUE if not (is_price and name == "value")]
    if found := search.best(usual, "--value-column"):
        return found
    for colours in names.COLOURS:
        if len(parts := search.called(colours)) == len(colours):
            return search.take(parts)
    return ()


def _next_id(search: Search) -> tuple[int, ...]:
    return search.take([at for at in search.free if search.content(at) is not Content.DATE][:1])
