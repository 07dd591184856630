"""JSON Lines, and JSON that is one array or a run of values over several lines."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

from streamer.formats.base import RecordStream
from streamer.formats.messages.line_protocol import JsonOrPoints
from streamer.formats.messages.senml import begins_with_base_fields
from streamer.formats.text.files import HEAD_LINES, InputFile
from streamer.formats.text.json import item_batches
from streamer.formats.text.lines import LineBatch
from streamer.results import Results, to_json

_ARRAY = re.compile(r"\s*\[\s*(?:[\[\]{]|$)")
_RECORD = re.compile(r'\s*(?:\{\s*(?:["\'}]|$)|\[\s*(?:-?\d|"))')
_RUN_TOGETHER = re.compile(r'\s*\{(?:"(?:[^"\\]++|\\.)*+"|[^"}]++|\}(?!\s*\{))*+\}\s*\{')
_FIRST_ITEM = re.compile(r"[^}\]]{0,1000}+.", re.DOTALL)


class JsonLines(JsonOrPoints):
    title = "JSON Lines"

    def recognises(self, lines: list[str]) -> bool:
        records = [bool(_RECORD.match(line)) for line in lines]
        return (records[0] or 2 * sum(records) >= len(lines)) and not _is_document(lines)

    def has_seen_enough(self, head: list[str]) -> bool:
        return _is_closed(head[-1]) or len(head) > 1

    def lines(self, results: Results) -> bytes:
        return to_json.encode_lines(results)

    def messages(self, results: Results) -> list[bytes]:
        return list(map(to_json.encode, results))


class Json(JsonOrPoints):
    title, unit = "JSON", "item"

    def recognises(self, lines: list[str]) -> bool:
        return _is_document(lines)

    def open(self, file: InputFile) -> RecordStream:
        items = partial(file.lines, split=_items_or_packs)
        return RecordStream(items, file.is_pipe, 1 if file.is_pipe else HEAD_LINES, [self.title])


def _items_or_packs(texts: Iterable[str]) -> Iterator[LineBatch]:
    """An array's items are the records, except in SenML, where they depend on each other."""
    texts, start = iter(texts), ""
    while not (first := _FIRST_ITEM.match(start)) and (text := next(texts, None)) is not None:
        start += text
    is_senml = begins_with_base_fields(first[0] if first else start)
    return item_batches(chain([start], texts), whole_arrays=is_senml)


def _is_document(lines: list[str]) -> bool:
    """Tell whether the text is JSON whose records are not one to a line."""
    first = lines[0]
    if _ARRAY.match(first) or _RUN_TOGETHER.match(first):
        return True
    if not _RECORD.match(first) or _is_closed(first):
        return False
    # One value over several lines, unless this is a line that was cut short.
    goes_on = first.rstrip().endswith(("{", "[")) and "}" not in first
    return goes_on or (len(lines) > 1 and lines[1].lstrip().startswith('"'))


def _is_closed(line: str) -> bool:
    return line.rstrip(", \t").endswith(("}", "]"))
