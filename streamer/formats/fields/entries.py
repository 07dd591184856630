"""Says what one row of cells means as an entry."""

import math
from collections.abc import Sequence
from typing import Any

from streamer.events import MAX_PARTS, Description, Op, Reason
from streamer.formats.fields.cells import CellParser, is_missing, read_id
from streamer.formats.fields.columns import Columns
from streamer.formats.limits import BadRecord
from streamer.formats.text.json import parse_json
from streamer.interest import DISLIKE, LIKE, verdict
from streamer.options import TRUTH
from streamer.quoting import quoted

Cells = Sequence[Any]

_OPS = {op.name.lower(): op for op in Op} | {
    **dict.fromkeys(("", "c", "u", "r", "create", "insert", "update", "upsert"), Op.LEARN),
    **dict.fromkeys(("d", "delete"), Op.RETRACT),
}


def read_op(columns: Columns, cells: Cells) -> Op:
    name = read_id(cells[columns.op[0]]).lower() if columns.op else ""
    if (op := _OPS.get(name)) is None:
        known = ", ".join(op.name.lower() for op in Op)
        raise BadRecord(Reason.BAD_VALUE, f"the op {quoted(name)} is none of {known}")
    return op


def read_feedback(
    columns: Columns, cells: Cells, parser: CellParser
) -> tuple[list[float], float, str]:
    """Return the parts of the value, the weight or NaN, and the type of event or ""."""
    given, event = _parts([cells[at] for at in columns.values]), ""
    if columns.event:
        event = _event(columns, columns.event[0], cells[columns.event[0]])
    if len(given) == 1 and (said := verdict(given[0])):
        given, event = [], said
    elif columns.liked and not _is_empty(cell := cells[columns.liked[0]]):
        event = verdict(cell) or (
            LIKE if _number(columns, columns.liked[0], cell, parser) > 0 else DISLIKE
        )
    weight = math.nan
    if columns.weight:
        weight = _number(columns, columns.weight[0], cells[columns.weight[0]], parser)
    return [read_value(cell, parser) for cell in given], weight, event


def read_value(cell: object, parser: CellParser) -> float:
    number = parser.measurement(cell)
    return math.nan if parser.codes.has_number(number) else number


def read_description(columns: Columns, cells: Cells) -> Description:
    """Tags are a list, or text with `|` between them. An empty cell changes nothing."""
    if any(name.startswith("tags.") for name in columns.heading.names):
        raise BadRecord(Reason.BAD_VALUE, "tags are a list of texts, not an object")
    tags: Any = cells[columns.tags[0]] if columns.tags else None
    if isinstance(tags, str):
        tags = (
            parse_json(tags)
            if tags.startswith("[")
            else [t.strip() for t in tags.split("|") if tags] or None
        )
    if tags is not None:
        tags = [_tag(tag) for tag in (tags if isinstance(tags, list) else [tags])]
    hidden = None
    if columns.hidden and not _is_empty(cell := cells[columns.hidden[0]]):
        hidden = TRUTH.get(str(cell).lower())
        if hidden is None:
            raise BadRecord(Reason.BAD_VALUE, f"hidden is true or false, not {quoted(cell)}")
    if tags is None and hidden is None:
        raise BadRecord(Reason.MISSING_FIELD, "to describe a column, give its tags or hidden")
    return [tags, hidden]


def _tag(cell: object) -> str:
    if type(cell) not in (str, int) or cell == "":
        raise BadRecord(Reason.BAD_VALUE, f"a tag is text that is not empty, not {quoted(cell)}")
    return read_id(cell)


def _is_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and is_missing(cell))


def _event(columns: Columns, at: int, cell: object) -> str:
    """Under a name like `action`, a cell that can be no type is about something else."""
    try:
        return str(cell).lower() if isinstance(cell, bool) else read_id(cell)
    except BadRecord:
        if columns.heading.names[at] != "event":
            return ""
        raise BadRecord(Reason.BAD_VALUE, f"in 'event', {quoted(cell)} is not a type") from None


def _number(columns: Columns, at: int, cell: object, parser: CellParser) -> float:
    try:
        return parser.number(cell)
    except BadRecord as error:
        advice = "; if it is no weight, give --weight-column none" * (at in columns.weight)
        raise BadRecord(error.reason, f"in {columns.label(at)}, {error}{advice}") from None


def _parts(cells: list[Any]) -> list[Any]:
    if len(cells) != 1:
        return cells
    value = cells[0]
    if isinstance(value, str) and value.startswith("["):
        value = parse_json(value)
    if not isinstance(value, list):
        return cells
    if not 1 <= len(value) <= MAX_PARTS:
        detail = f"a value has 1 to {MAX_PARTS} parts, not {len(value):,}"
        raise BadRecord(Reason.BAD_VALUE, detail)
    return value
