"""Joins a job to the input, output and state that its settings name."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from streamer.cli.settings import JobSpec
from streamer.errors import UserError
from streamer.formats.decoder import MessageDecoder
from streamer.formats.output.encoders import encoder_for
from streamer.jobs.catalog import Recipe
from streamer.jobs.complete.settings import CompleteSettings, image_settings
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.monitor import Metrics, Monitor
from streamer.state.folder import StateFolder
from streamer.transports.kafka.settings import SCHEME, Address
from streamer.transports.local.files import FileSource, is_image
from streamer.transports.local.outputs import FileSink, NoSink, OutputFile, Sink
from streamer.transports.local.runner import LocalRunner
from streamer.transports.prometheus.settings import SCHEMES as PROMETHEUS
from streamer.transports.runner import Runner, Source

# Kafka, Prometheus and pictures are imported where they are used, to keep a run on a file light.


@dataclass
class Assembled:
    runner: Runner
    source: Source[Any] | None = None
    on_listening: Callable[[str], None] = lambda url: None
    afterwards: list[Callable[[], None]] = field(default_factory=list)
    """What to write once the job has ended."""


def recipe_for(spec: JobSpec) -> Recipe:
    model = spec.model
    if isinstance(model, CompleteSettings) and (is_image(spec.input) or is_image(spec.run.output)):
        model = image_settings(model)
    return Recipe(model)


def assemble(spec: JobSpec, metrics: Metrics, resources: ExitStack) -> Assembled:
    """Open what the job needs; `resources` closes it."""
    recipe, monitor = recipe_for(spec), Monitor(spec.name, metrics)
    afterwards: list[Callable[[], None]] = []
    if spec.run.plot:
        from streamer.formats.output.plot import Plot

        plot = Plot()
        monitor.observers.append(plot.add)
        afterwards.append(partial(plot.save, spec.run.plot))
    join = _on_kafka if (spec.input or "").startswith(SCHEME) else _local
    assembled = join(spec, recipe, monitor, resources)
    if is_image(spec.run.output):
        from streamer.cli.pictures import save_picture

        afterwards.append(partial(save_picture, assembled.runner, Path(spec.run.output)))
    assembled.afterwards = afterwards
    return assembled


def _local(spec: JobSpec, recipe: Recipe, monitor: Monitor, resources: ExitStack) -> Assembled:
    source = _source(spec, recipe)
    state = _state(spec, resources)
    runner = LocalRunner(
        recipe,
        monitor,
        source,
        _sink(spec, recipe, append=False),
        MessageDecoder(recipe.events, spec.formats),
        state=state,
        rejected=OutputFile(spec.run.rejected) if spec.run.rejected else None,
        stay=spec.run.keep_serving,
    )
    if state and (spec.input or "").startswith(PROMETHEUS):
        _skip_what_is_learnt(source, runner)
    return Assembled(runner, source)


def _on_kafka(spec: JobSpec, recipe: Recipe, monitor: Monitor, resources: ExitStack) -> Assembled:
    from streamer.transports.kafka.admin import Cluster
    from streamer.transports.kafka.connection import Connection
    from streamer.transports.kafka.plan import Plan
    from streamer.transports.kafka.topics import Topics
    from streamer.transports.kafka.worker import Worker

    assert spec.input is not None
    recipe.new_job()  # refuses bad settings before any topic is made
    source, output = Address.parse(spec.input), spec.run.output
    cluster = resources.enter_context(Cluster(Connection(source.servers, spec.connection)))
    topic = None
    if output.startswith(SCHEME):
        target = Address.parse(output)
        if cluster.is_at(target.servers):
            topic = target.topic
        elif not spec.kafka.at_least_once:
            raise UserError(
                f"{source.servers} and {target.servers} are different clusters, which no "
                "transaction spans; add --at-least-once to accept that"
            )
    plan = Plan(
        recipe,
        spec.kafka,
        Topics.named(recipe.kind, source.topic, topic, spec.kafka, spec.run.rejected),
        partial(MessageDecoder, recipe.events, spec.formats),
        encoder_for("", recipe.events, spec.formats),
        spec.run.until_end,
    )
    sink = None if topic else _sink(spec, recipe, append=True)
    worker = Worker(plan, cluster, monitor, sink, _state(spec, resources))
    return Assembled(worker, on_listening=worker.advertise)


def _state(spec: JobSpec, resources: ExitStack) -> StateFolder | None:
    if spec.run.state is None:
        return None
    return resources.enter_context(StateFolder(spec.run.state, write=True))


def _source(spec: JobSpec, recipe: Recipe) -> Source[Any] | None:
    if spec.input is None:
        return None
    if spec.input.startswith(PROMETHEUS):
        from streamer.durations import read_duration
        from streamer.transports.prometheus.source import PrometheusSource

        assert isinstance(spec.model, DenoiseSettings)
        step = read_duration("step", spec.model.step) if spec.model.step else None
        return PrometheusSource(spec.input, spec.prometheus, step, spec.run.until_end)
    return FileSource(spec.input, recipe.events, spec.formats)


def _skip_what_is_learnt(source: Source[Any] | None, runner: Runner) -> None:
    """Keep a Prometheus source from handing the saved models their own past as backfill."""
    from streamer.jobs.denoise.job import DenoiseJob
    from streamer.transports.prometheus.source import PrometheusSource

    def learnt_until(series: str) -> float | None:
        with runner.reading(series) as job:
            view = job.view(series, 0) if isinstance(job, DenoiseJob) else None
        return view.times[-1] if view and view.times else None

    assert isinstance(source, PrometheusSource)
    source.learnt_until = learnt_until


def _sink(spec: JobSpec, recipe: Recipe, append: bool) -> Sink:
    output = spec.run.output
    if is_image(output):
        return NoSink()
    if not output.startswith(SCHEME):
        encoder = encoder_for(output.removesuffix(".gz"), recipe.events, spec.formats)
        return FileSink(OutputFile(output, append=append), encoder)
    from streamer.transports.kafka.sink import TopicSink

    encoder = encoder_for("", recipe.events, spec.formats)
    return TopicSink(Address.parse(output), spec.connection, encoder)
