"""Runs jobs to their end: threads, signals, the web server and the progress bar."""

import gc
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from streamer.cli.assembly import assemble
from streamer.cli.checks import check_jobs
from streamer.cli.summary import advice, summary
from streamer.monitor import Metrics
from streamer.transports.base import Runner
from streamer.transports.spec import JobSpec
from streamer.web.settings import WebSettings

log = logging.getLogger(__name__)

_SWITCH_SECONDS = 0.0005


def run_jobs(specs: Sequence[JobSpec], web: WebSettings) -> None:
    """Run until every job ends, one fails, or a signal says stop."""
    check_jobs(specs, web)
    if any(spec.run.check for spec in specs):
        from streamer.cli.preview import preview_jobs

        preview_jobs(specs)
        return
    metrics = Metrics()
    with ExitStack() as resources:
        jobs = [assemble(spec, metrics, resources) for spec in specs]
        runners = [runner for runner, _ in jobs]
        if web.listen:
            from streamer.web.server import serve

            url = resources.enter_context(serve(runners, metrics, web))
            log.info("listening on %s", url)
            for runner in runners:
                runner.url = url
            # A query needs the GIL several times, and by default a busy stream keeps it for 5 ms.
            resources.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_SECONDS)
        # Batches are many small objects without cycles. Left alone, the collector would walk
        # them, and the libraries, again and again.
        gc.freeze()
        gc.set_threshold(100_000)
        start = time.monotonic()
        shows_results = sys.stdout.isatty() and any(spec.run.output == "-" for spec in specs)
        with _progress_bars([] if shows_results else runners) as redraw:
            run_together(runners, redraw)
        for runner, final_writes in jobs:
            for line in summary(runner, time.monotonic() - start):
                log.info("%s", line)
            for line in advice(runner.monitor):
                log.warning("%s", line)
            for write in final_writes:
                write()
    for runner in runners:
        if runner.source:
            runner.source.check_outcome(runner.monitor)


def run_together(runners: Sequence[Runner], tick: Callable[[], None] = lambda: None) -> None:
    """Give each runner a thread and wait, calling `tick` often. A signal stops them all."""
    failures: list[BaseException] = []

    def stop_all() -> None:
        for runner in runners:
            runner.stop()

    def work(runner: Runner) -> None:
        try:
            runner.run()
        except BaseException as error:
            failures.append(error)
            stop_all()

    def on_signal(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second one ends the process, which is safe too
        stop_all()

    before = {
        number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM)
    }
    threads = [threading.Thread(target=work, args=(runner,), daemon=True) for runner in runners]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(0.5)
                tick()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if failures:
        raise failures[0]


@contextmanager
def _progress_bars(runners: Sequence[Runner]) -> Iterator[Callable[[], None]]:
    files = [runner.source for runner in runners if runner.source and runner.source.size]
    if not files or not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False) as progress:
        bars = {progress.add_task(escape(file.name), total=file.size): file for file in files}

        def redraw() -> None:
            for bar, file in bars.items():
                progress.update(bar, completed=file.position)

        yield redraw
