"""One HTTP connection: Uvicorn's on httptools, with the limits and the repairs that it lacks."""

import asyncio
import math
import time
from collections import deque
from enum import Enum, auto
from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle


class Wait(Enum):
    """What a client has yet to do."""

    HEADERS = auto()
    BODY = auto()
    READING = auto()


_PATIENCE_SECONDS = {Wait.HEADERS: 10.0, Wait.BODY: 30.0, Wait.READING: 30.0}
_SLOWEST_BYTES_PER_SECOND = 1000
_MOST_HEADER_BYTES = 64 << 10
_MOST_PIPELINED = 1024


class Connection(HttpToolsProtocol):
    """Knows what it waits for from its client, and since when.

    Each byte that moves puts `since` forward a little. So a slow link has time, and a trickle
    does not hold the connection for ever.
    """

    def __init__(self, held: set["Connection"], **uvicorns: Any) -> None:
        super().__init__(**uvicorns)
        self._held = held
        self._unanswered: deque[RequestResponseCycle] = deque()
        self._is_in_body = False
        self._unparsed = 0
        """Bytes since the parser last had something whole, which it keeps without limit."""
        self._unsent = 0
        self.wait: Wait | None = Wait.HEADERS
        self.since = time.monotonic()

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._held.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._held.discard(self)
        self._abandon_requests()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        self._unparsed += len(data)
        try:
            self._parse(data)
        except httptools.HttpParserError:
            self._refuse("The request is not valid HTTP, or its URL is over 64 KiB.")
        else:
            if self._unparsed > _MOST_HEADER_BYTES:
                self._refuse("The request's URL and headers are over 64 KiB.")
            else:
                self.update(len(data))

    def on_headers_complete(self) -> None:
        if len(self._unanswered) >= _MOST_PIPELINED:
            raise httptools.HttpParserError
        if not self.parser.should_upgrade():
            super().on_headers_complete()
            self._unanswered.append(self.cycle)
            self._is_in_body, self._unparsed = True, 0

    def on_body(self, body: bytes) -> None:
        self._unparsed = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if self._is_in_body:
            self._is_in_body, self._unparsed = False, 0
            super().on_message_complete()

    def on_response_complete(self) -> None:
        self._unanswered.popleft()
        super().on_response_complete()
        self.wait = None  # the next request has its own time
        self.update()

    def update(self, received: int = 0) -> None:
        now, unsent = time.monotonic(), self.transport.get_write_buffer_size()
        wait = Wait.READING if unsent else self._missing_part()
        moved = max(0, self._unsent - unsent) if unsent else received
        earned = moved / _SLOWEST_BYTES_PER_SECOND if wait is self.wait else math.inf
        self.wait, self.since, self._unsent = wait, min(now, self.since + earned), unsent

    def is_overdue(self) -> bool:
        return bool(self.wait and time.monotonic() > self.since + _PATIENCE_SECONDS[self.wait])

    def drop(self) -> None:
        self._held.discard(self)
        self._abandon_requests()
        self.transport.abort()  # `close` would wait for the client to read

    def _parse(self, data: bytes) -> None:
        """httptools skips the body of a request that offers an upgrade, as Java's client does.

        Such a request is parsed again without the offer.
        """
        while data:
            try:
                self.parser.feed_data(data)
                return
            except httptools.HttpParserUpgrade as upgrade:
                method, version = self.parser.get_method(), self.parser.get_http_version().encode()
                if method == b"CONNECT":
                    raise httptools.HttpParserError from None
                lines = [b"%b %b HTTP/%b" % (method, self.url, version)]
                lines += (b"%b: %b" % each for each in self.headers if each[0] != b"upgrade")
                data = b"\r\n".join([*lines, b"", data[upgrade.args[0] :]])
                self.parser = httptools.HttpRequestParser(self)

    def _refuse(self, reason: str) -> None:
        """Answer 400, unless that would be a second answer or pass for an earlier request's."""
        is_next = len(self._unanswered) == self._is_in_body
        is_answered = self._is_in_body and self.cycle.response_started
        self._abandon_requests()
        if is_next and not is_answered:
            self.send_400_response(reason)
        self.transport.close()

    def _abandon_requests(self) -> None:
        """Uvicorn tells only the newest, and the others would write to a closed transport."""
        for cycle in self._unanswered:
            cycle.disconnected = True
            cycle.message_event.set()

    def _missing_part(self) -> Wait | None:
        if self._is_in_body:
            return None if self.flow.read_paused else Wait.BODY
        return None if self._unanswered else Wait.HEADERS
