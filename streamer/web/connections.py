"""Accepts connections up to a cap, and drops those whose clients keep the server waiting.

Uvicorn times only the pause between two requests, and its own cap refuses the probes too.
"""

import asyncio
import logging
import math
import socket
import sys
import time
from collections.abc import Callable

from streamer.web.protocol import Connection, Wait

log = logging.getLogger(__name__)


_MOST_CONNECTIONS = 1000
_SWEEP_SECONDS = 1.0
_NO_ROOM_SECONDS = 0.05
_WARNING_SECONDS = 60


def connection_cap() -> int:
    """Return how many connections may be open. Half of the process's files stay for the jobs."""
    if sys.platform == "win32":
        return _MOST_CONNECTIONS
    import resource

    files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    unlimited = files == resource.RLIM_INFINITY
    return _MOST_CONNECTIONS if unlimited else min(_MOST_CONNECTIONS, files // 2)


class Connections:
    """At the cap, the client that has kept the server waiting longest makes way for a new one."""

    def __init__(self, cap: int) -> None:
        self.held: set[Connection] = set()
        self._cap = cap
        self._accepted = asyncio.Event()
        self._warned = -math.inf

    async def serve(self, listener: socket.socket, new: Callable[[], Connection]) -> None:
        """Accept until cancelled, then drop the requests that have not arrived in full."""
        listener.setblocking(False)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._accept(listener, new))
                tasks.create_task(self._sweep())
        finally:
            for connection in self._waiting():
                if connection.wait is not Wait.READING:
                    connection.drop()

    def is_busy(self) -> bool:
        """Say whether requests in hand fill so much of the cap that the rest must stay free."""
        most = self._cap * 3 // 4
        return len(self.held) > most and sum(not each.wait for each in self.held) > most

    async def _accept(self, listener: socket.socket, new: Callable[[], Connection]) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                client, _ = await loop.sock_accept(listener)
                await loop.connect_accepted_socket(new, client)
            except ConnectionError:  # the client has left already
                continue
            except OSError as error:
                self._warn(f"cannot accept a connection: {error.strerror}; see `ulimit -n`")
                self._make_room()
                await asyncio.sleep(_NO_ROOM_SECONDS)
            self._accepted.set()
            while len(self.held) > self._cap:
                self._warn(f"{self._cap:,} connections are open; closing those that wait longest")
                if not self._make_room():
                    await asyncio.sleep(_NO_ROOM_SECONDS)

    async def _sweep(self) -> None:
        while True:
            if not self.held:  # an idle worker should not wake
                self._accepted.clear()
                await self._accepted.wait()
            await asyncio.sleep(_SWEEP_SECONDS)
            for connection in list(self.held):
                connection.update()
                if connection.is_overdue():
                    connection.drop()

    def _waiting(self) -> list[Connection]:
        return [connection for connection in self.held if connection.wait]

    def _make_room(self) -> bool:
        if waiting := self._waiting():
            min(waiting, key=lambda connection: connection.since).drop()
        return bool(waiting)

    def _warn(self, message: str) -> None:
        if (now := time.monotonic()) > self._warned + _WARNING_SECONDS:
            self._warned = now
            log.warning("%s", message)
