"""Parses one JSON record, and cuts a stream of JSON into records."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import Any

import msgspec

from streamer.events import Reason
from streamer.formats.limits import MAX_NESTING, MAX_RECORD_BYTES, BadRecord
from streamer.formats.text.charsets import NOT_TEXT, is_undecoded
from streamer.formats.text.lines import LineBatch

_OPEN_STRING = r'"(?:[^"\\\n]++|\\.)*+'
_NOT_BRACKETS = re.compile(rf'{_OPEN_STRING}"?|[^"\[\]{{}}]++')
_FLAT_OBJECT = rf'\{{(?:[^"\[\]{{}}]++|{_OPEN_STRING}")*+\}}'
_BETWEEN = re.compile(r"(?:[\s,\]]++|(?:#|//|```)[^\n]*+\n)*+")
_FLAT_ITEM = re.compile(rf"[\s,]*+({_FLAT_OBJECT})")
_TOKEN = re.compile(rf'{_OPEN_STRING}(?:"|\\?(?:\n|\Z))|[\[\]{{}},:\n]')
_decode = msgspec.json.Decoder().decode


def parse_json(text: str) -> Any:
    """Return the value of one record, or raise `BadRecord`. NaN is allowed, as Python writes it."""
    if text.count("[") + text.count("{") > MAX_NESTING:
        steps = (1 if bracket in "[{" else -1 for bracket in _NOT_BRACKETS.sub("", text))
        if any(depth > MAX_NESTING for depth in accumulate(steps)):
            detail = f"the record is nested deeper than the limit of {MAX_NESTING} levels"
            raise BadRecord(Reason.TOO_LARGE, detail)
    try:
        return _decode(text)
    except (msgspec.DecodeError, ValueError):
        if is_undecoded(text):
            raise BadRecord(Reason.MALFORMED, NOT_TEXT) from None
    try:
        return json.loads(text.strip().removesuffix(","), strict=False)
    except json.JSONDecodeError as error:
        problem = f"{error.msg.removesuffix(' at').lower()} at character {error.pos + 1}"
    except ValueError:
        problem = "a number is too long"
    raise BadRecord(Reason.MALFORMED, f"the record is not valid JSON: {problem}")


def item_batches(texts: Iterable[str], whole_arrays: bool = False) -> Iterator[LineBatch]:
    """Yield, one to a line, the items of top-level arrays and the values outside any array."""
    cutter, number = _ItemSplitter(whole_arrays), 1
    pieces = iter(texts)
    while not cutter.ended:
        items: list[str] = []
        for item, oversized in cutter.cut(next(pieces, None)):
            if oversized:
                yield LineBatch.of(number, items)
                yield LineBatch.too_long(number + len(items), item)
                number, items = number + len(items) + 1, []
            else:
                items.append(item.replace("\n", "\r"))
        yield LineBatch.of(number, items)
        number += len(items)


class _ItemSplitter:
    """Finds where items end by tracking brackets and strings. The parser validates them."""

    def __init__(self, whole_arrays: bool) -> None:
        self._whole_arrays = whole_arrays
        self.ended = False
        self._rest = ""
        """The text that has not been scanned."""
        self._item: list[str] = []
        self._size = 0
        self._open: list[str] = []
        self._excess = 0
        """Open brackets beyond the deepest that a record may have."""
        self._last = ""
        self._in_array = False

    def cut(self, more: str | None) -> Iterator[tuple[str, bool]]:
        """Yield each item that `more` completes, and whether it is too long. None is the end."""
        self.ended = more is None
        text, at = self._rest + ("\n" if more is None else more), 0
        while at < len(text):
            if not self._size:
                if self._in_array and (flat := _FLAT_ITEM.match(text, at)):
                    yield flat[1], len(flat[1]) > MAX_RECORD_BYTES
                    at = flat.end()
                    continue
                gap = _BETWEEN.match(text, at)
                assert gap is not None
                self._in_array &= "]" not in gap[0]
                at = gap.end()
                if at == len(text) or (text[at] in "#/`" and self._may_go_on(text, at)):
                    break
                if text[at] == "[" and not (self._in_array or self._whole_arrays):
                    self._in_array, at = True, at + 1
                    continue
            end, complete = self._scan(text, at)
            if self._size <= MAX_RECORD_BYTES:
                self._item.append(text[at:end])
            self._size += end - at
            at = end
            if not complete:
                break
            yield self._take()
        self._rest = text[at:]
        if len(self._rest) > MAX_RECORD_BYTES:  # an endless string: go on within it
            self._item.append(self._rest)
            self._size += len(self._rest)
            self._rest = '"' + "\\" * ((len(self._rest) - len(self._rest.rstrip("\\"))) % 2)
        if self.ended and self._size:
            yield self._take()

    def _may_go_on(self, text: str, at: int) -> bool:
        return text.find("\n", at) < 0 and len(text) - at <= MAX_RECORD_BYTES

    def _scan(self, text: str, start: int) -> tuple[int, bool]:
        """Return how far the item reaches in `text`, and whether it ends there."""
        for token in _TOKEN.finditer(text, start):
            mark = token[0][0]
            if mark == '"' and token.end() == len(text) and not self.ended:
                return token.start(), False
            if not self._open and mark in ",]\n":
                return token.start(), True
            if mark in "[{":
                # Where a key should stand, an object means that the last one was never closed.
                if mark == "{" and self._open == ["{"] and self._last != ":":
                    return token.start(), True
                if len(self._open) > MAX_NESTING:
                    self._excess += 1
                else:
                    self._open.append(mark)
            elif mark in "]}":
                if self._excess:
                    self._excess -= 1
                elif len(self._open) <= 1 or (mark == "}" and self._open == ["{", "["]):
                    return token.end(), True
                else:
                    self._open.pop()
            if mark != "\n":
                self._last = mark
        return len(text), False

    def _take(self) -> tuple[str, bool]:
        item, oversized = "".join(self._item), self._size > MAX_RECORD_BYTES
        self._item, self._size, self._open, self._excess, self._last = [], 0, [], 0, ""
        return item, oversized
