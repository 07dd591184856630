"""Runs the web server beside the jobs."""

import asyncio
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager

import uvicorn

from streamer.monitor import Metrics
from streamer.transports.base import Runner
from streamer.web.access import required_token
from streamer.web.address import bind, parse_address
from streamer.web.app import make_app
from streamer.web.settings import WebSettings

_DRAIN_SECONDS = 3


class _SleepingServer(uvicorn.Server):
    """Uvicorn wakes ten times a second to see whether to stop, which an idle worker would pay."""

    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self.stopping: Future[None] = Future()

    async def main_loop(self) -> None:
        await asyncio.wrap_future(self.stopping)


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
    app = make_app(runners, metrics, settings, required_token(settings, address), captions or {})
    config = uvicorn.Config(
        app,
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        date_header=False,  # only Uvicorn's own main loop keeps it up to date
        proxy_headers=False,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    server = _SleepingServer(config)
    with bind(address) as listener:
        bound = address._replace(port=listener.getsockname()[1])
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        thread.start()
        try:
            yield f"http://{bound}"
        finally:
            server.stopping.set_result(None)
            thread.join()
