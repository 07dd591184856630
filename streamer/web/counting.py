"""Counts and times requests, by route."""

import time
from collections.abc import Collection
from functools import cache

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from streamer.monitor import Metrics

_OTHER = "other"  # a path that is no route could hold anything, and so is no label


def counted(app: ASGIApp, routes: Collection[str], metrics: Metrics) -> ASGIApp:
    counter, timer = cache(metrics.requests.labels), cache(metrics.request_seconds.labels)

    async def count(scope: Scope, receive: Receive, send: Send) -> None:
        start, status = time.perf_counter(), 500

        async def note(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await app(scope, receive, note)
        finally:
            route = scope["path"] if scope["path"] in routes else _OTHER
            counter(route, status).inc()
            timer(route).observe(time.perf_counter() - start)

    return count
