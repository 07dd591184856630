"""Runs the web server beside the jobs."""

import asyncio
import socket
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial

import uvicorn

from streamer.monitor import Metrics
from streamer.transports.base import Runner
from streamer.web.access import Access
from streamer.web.address import bind, parse_address
from streamer.web.app import make_app
from streamer.web.connections import Connections, connection_cap
from streamer.web.protocol import Connection
from streamer.web.settings import WebSettings

_DRAIN_SECONDS = 3
_IDLE_SECONDS = 5


class _Server(uvicorn.Server):
    """Leaves accepting to `Connections`, and sleeps until it is stopped.

    Uvicorn wakes ten times a second to see whether to stop, which an idle worker would pay.
    """

    def __init__(
        self, config: uvicorn.Config, listener: socket.socket, connections: Connections
    ) -> None:
        super().__init__(config)
        self._listener, self._connections = listener, connections
        self.stopping: Future[None] = Future()

    async def main_loop(self) -> None:
        held, state = self._connections.held, self.server_state
        new = partial(Connection, held, config=self.config, server_state=state, app_state={})
        serving = asyncio.create_task(self._connections.serve(self._listener, new))
        await asyncio.wrap_future(self.stopping)
        serving.cancel()
        with suppress(asyncio.CancelledError):
            await serving
        self._listener.close()


@contextmanager
def serve(
    runners: Sequence[Runner],
    metrics: Metrics,
    settings: WebSettings,
    captions: Mapping[str, str] | None = None,
) -> Iterator[str]:
    """Serve on a background thread and yield `http://host:port`, which is already bound.

    The dashboard shows `captions` under the names of the jobs.
    """
    address = parse_address(settings.listen or "0")
    access, connections = Access.of(settings, address), Connections(connection_cap())
    config = uvicorn.Config(
        make_app(runners, metrics, settings, access, captions or {}, connections.is_busy),
        loop="auto",  # uvloop, except on Windows
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        date_header=False,  # only Uvicorn's own main loop keeps it up to date
        proxy_headers=False,
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    with bind(address) as listener:
        server = _Server(config, listener, connections)
        bound = address._replace(port=listener.getsockname()[1])
        thread = threading.Thread(target=server.run, args=([],), name="web", daemon=True)
        thread.start()
        try:
            yield f"http://{bound}"
        finally:
            server.stopping.set_result(None)
            thread.join()
