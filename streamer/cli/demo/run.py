"""Runs the demo's streams through the same jobs, transports and server as any other command."""

import logging
import os
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

from rich import box
from rich.console import Console
from rich.table import Column, Table

from streamer.cli.assembly import assemble
from streamer.cli.demo.matrices import picture, ratings
from streamer.cli.demo.signals import co2, sensors
from streamer.cli.demo.stream import Feed, Stream, play
from streamer.cli.demo.traffic import traffic
from streamer.cli.service import run_together
from streamer.cli.settings import DemoSettings
from streamer.errors import Unavailable
from streamer.events import Message
from streamer.jobs.catalog import Recipe
from streamer.monitor import Metrics
from streamer.transports.base import Runner
from streamer.transports.spec import JobSpec, RunSettings
from streamer.web.server import serve
from streamer.web.settings import WebSettings

log = logging.getLogger(__name__)

_WATCHED_SECONDS, _UNWATCHED_SECONDS = 60.0, 10.0


def run_demo(settings: DemoSettings) -> None:
    stays = settings.duration is None and sys.stdin.isatty() and sys.stdout.isatty()
    seconds = settings.duration
    if seconds is None:
        seconds = _WATCHED_SECONDS if stays else _UNWATCHED_SECONDS
    streams, metrics = [traffic(), sensors(), co2(), ratings(), picture()], Metrics()
    with ExitStack() as resources:
        feeds = _feeds(streams, settings.kafka, metrics, resources)
        runners = [feed.runner for feed in feeds]
        captions = {stream.name: stream.caption for stream in streams}
        web = WebSettings(listen=settings.listen)
        url = resources.enter_context(serve(runners, metrics, web, captions))
        print(f"Dashboard: {url}", flush=True)
        log.info("streaming for about %g s; a first run compiles its kernels before that", seconds)

        stopping = threading.Event()
        with ThreadPoolExecutor(1) as thread:
            show = thread.submit(_show, feeds, seconds, stopping, stays)
            try:
                run_together(runners)
            finally:
                stopping.set()
            show.result()


def _feeds(
    streams: Sequence[Stream], kafka: str | None, metrics: Metrics, resources: ExitStack
) -> list[Feed]:
    topics = None
    if kafka:
        from streamer.cli.demo.topics import DemoTopics

        topics = DemoTopics(kafka, resources)
    feeds = []
    for stream in streams:
        local = JobSpec(None, Recipe(stream.settings), RunSettings(os.devnull, name=stream.name))
        runner, _ = assemble(topics.job_for(stream) if topics else local, metrics, resources)
        send = partial(topics.send, stream) if topics else partial(_post, runner)
        feeds.append(Feed(stream, runner, send))
        runner.monitor.observers.append(feeds[-1].results.extend)
    return feeds


def _post(runner: Runner, records: list[bytes]) -> None:
    posted = [Message(origin, None, record, None) for origin, record in enumerate(records, 1)]
    runner.submit([runner.decode(posted)])


def _show(feeds: Sequence[Feed], seconds: float, stopping: threading.Event, stays: bool) -> None:
    try:
        try:
            play(feeds, seconds, stopping)
        except Unavailable:  # a signal stopped the jobs in the middle of a tick
            stopping.wait()
        _report(feeds)
        if stays and not stopping.is_set():
            log.info("the dashboard stays up; press Ctrl-C to end")
            stopping.wait()
    finally:
        for feed in feeds:
            feed.runner.stop()


def _report(feeds: Sequence[Feed]) -> None:
    ours, naive = (Column(name, justify="right") for name in ("lowrank", "Naive"))
    headings = ("Stream", "Data", "RMSE of", ours, naive, "Naive guess")
    table = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    notes = []
    for feed in feeds:
        stream, results = feed.stream, list(feed.results)
        try:
            errors = [f"{e:.3f}" for e in stream.errors(results, feed.runner)] if results else []
        except Unavailable:  # a signal has made the worker give its models up
            continue
        if errors:
            origin = "generated" if stream.generated else "real"
            table.add_row(stream.name, origin, stream.measure, *errors, stream.naive)
            notes.append(f"{stream.name}: {len(results):,} values; {stream.about}")
            if alerts := feed.runner.monitor.incidents["alert"]:
                notes[-1] += f"; {alerts} alert" + "s" * (alerts > 1)
    if notes:
        Console(highlight=False).print("", table, "", *notes, sep="\n")
