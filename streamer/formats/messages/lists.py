"""Decides whether a record is one event, or one for each item of a list within it.

Only a list that holds the chosen fields multiplies a record: the values of samples, or the row or
column of entries. The rest of the record is the context of each item.
"""

from collections.abc import Callable
from contextlib import suppress

from streamer.events import Reason
from streamer.formats.fields import names
from streamer.formats.fields.columns import Columns
from streamer.formats.limits import MAX_FIELDS, BadRecord
from streamer.formats.messages.envelopes import events_in
from streamer.formats.messages.flat import FlatEvent, Found, flattened, not_an_object
from streamer.formats.messages.json_tables import EVENT_FIELDS
from streamer.quoting import listed

_DEEPEST = 3
"""Lists within lists, such as the products of the events of a batch."""
_TRIED_ITEMS = 3
_MOST_LISTS = 256
_MOST_CELLS = 100 * MAX_FIELDS
_RADIO = frozenset(("rssi", "snr", "channelrssi", "lorasnr", "channel", "frequency", "timestamp"))


class Lists:
    """Unfolds the lists of one record. `choose` finds an event's columns, or raises."""

    def __init__(
        self,
        choose: Callable[[FlatEvent], Columns],
        of_samples: bool,
        paths: frozenset[str],
        ignored: tuple[str, ...],
    ) -> None:
        self._choose, self._of_samples, self._paths = choose, of_samples, paths
        self._ignored = ignored
        self._envelopes = {"payload", "after", *(("fields", "labels", "tags") * of_samples)}
        self._cells = 0

    def unfold(self, event: FlatEvent) -> Found:
        if not (chosen := self._chosen(event)):
            if list(event.fields.values()) != [[]]:  # an empty batch
                yield event
            return
        for name in chosen:
            for item in event.fields[name]:
                if not isinstance(item, dict):
                    yield not_an_object(item)
                elif item.keys() & self._envelopes:
                    for inner in events_in(item, self._paths):
                        yield from [inner] if isinstance(inner, BadRecord) else self.unfold(inner)
                else:
                    yield from self.unfold(self._item(event, name, item, chosen))

    def _chosen(self, event: FlatEvent) -> list[str]:
        """Return the lists whose items are the events; none if the record itself is one."""
        lists = [
            name
            for name, items in event.fields.items()
            if isinstance(items, list) and items and isinstance(items[0], dict)
            if name not in self._ignored
        ]
        if not lists or len(event.scopes) >= _DEEPEST or len(lists) > _MOST_LISTS:
            return []
        if named := [name for name in lists if any(p.startswith(name + ".") for p in self._paths)]:
            lists = named
        else:
            lists = [name for name in lists if name.startswith(event.scope)]
            if not lists or self._is_named_event(event, lists):
                return []
        holding = [name for name in lists if self._holds_events(event, name)]
        # Several lists, or one of radio data, are details of a record that has numbers of its own.
        are_details = len(holding) > 1 or all(_is_radio(event.fields[name][0]) for name in holding)
        if are_details and not named and self._is_event(event):
            return []
        if len(holding) > 1 and not self._of_samples:
            detail = f"{listed(holding)} all hold entries; give --col-column with the path of one"
            raise BadRecord(Reason.MALFORMED, detail)
        # If nothing can be read, the items of a lone list say best what is missing.
        return holding or ([] if len(lists) > 1 or self._is_event(event) else lists)

    def _is_named_event(self, event: FlatEvent, lists: list[str]) -> bool:
        """Tell whether the record itself has the ids of an entry, or a value under a usual name."""
        own = (name.removeprefix(event.scope) for name in event.fields if name not in lists)
        is_named = not self._of_samples or any(names.folded(name) in EVENT_FIELDS for name in own)
        return is_named and self._is_event(event)

    def _holds_events(self, event: FlatEvent, name: str) -> bool:
        items = [item for item in event.fields[name][:_TRIED_ITEMS] if isinstance(item, dict)]
        if any(item.keys() & self._envelopes for item in items):
            return True
        if any(self._is_event(self._item(event, name, item, [name])) for item in items):
            return True
        return bool(self._chosen(self._item(event, name, items[0], [name])))

    def _is_event(self, event: FlatEvent) -> bool:
        """Tell whether it can be read, by fields within its innermost list."""
        with suppress(BadRecord):
            columns = self._choose(event)
            parts = columns.values if self._of_samples else (*columns.row, *columns.col)
            return any(columns.heading.names[at].startswith(event.scope) for at in parts)
        return False

    def _item(
        self, event: FlatEvent, name: str, item: dict[str, object], chosen: list[str]
    ) -> FlatEvent:
        self._cells += len(event.fields) + len(item)
        if self._cells > _MOST_CELLS:
            raise BadRecord(Reason.TOO_LARGE, "the record has too many fields around its list")
        context = {path: cell for path, cell in event.fields.items() if path not in chosen}
        return event._replace(
            fields=context | flattened(item, self._paths, name + "."),
            scopes=(*event.scopes, name + "."),
            replaces=None,
            has_siblings=len(chosen) > 1,
        )


def _is_radio(item: dict[str, object]) -> bool:
    """Tell whether all of its numbers say how a message was received."""
    numbers = [name for name, cell in item.items() if type(cell) in (int, float)]
    measured = {names.folded(name) for name in numbers if names.is_measured(name)}
    return "rssi" in measured and measured <= _RADIO
