"""Joins a job to the input, output and state that its settings name."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from streamer.cli.values import build
from streamer.formats.settings import FormatSettings
from streamer.jobs.catalog import Recipe
from streamer.jobs.complete.settings import CompleteSettings, image_settings
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.jobs.kinds import JOB_KINDS
from streamer.monitor import Metrics, Monitor
from streamer.transports.base import JobContext, Runner
from streamer.transports.local.runner import LocalRunner
from streamer.transports.schemes import transport_for, transport_sections
from streamer.transports.spec import JobSpec, RunSettings, is_image

Writes = list[Callable[[], None]]
"""What to write once a job has ended."""


def build_spec(kind: str, inputs: str | Sequence[str] | None, given: Mapping[str, Any]) -> JobSpec:
    """Take each setting from `given`, else from the environment, else its default."""
    listed = [inputs] if isinstance(inputs, str) else list(inputs or ())
    input, more_inputs = next(iter(listed), None), listed[1:]
    model, run = build(JOB_KINDS[kind].settings, given, kind), build(RunSettings, given, kind)
    if isinstance(model, CompleteSettings) and (is_image(input) or is_image(run.output)):
        model = image_settings(model)
    formats = build(FormatSettings, given, kind)
    if isinstance(model, DenoiseSettings):
        formats = replace(formats, missing=model.missing)
    sections: list[object] = [build(s, given, kind) for s in transport_sections().values()]
    return JobSpec(input, Recipe(model), run, formats, sections, more_inputs)


def assemble(spec: JobSpec, metrics: Metrics, resources: ExitStack) -> tuple[Runner, Writes]:
    """Open what the job needs; `resources` closes it."""
    monitor, output = Monitor(spec.name, metrics), spec.run.output
    final_writes: Writes = []
    # Pictures are imported where they are used, so that other runs start quickly.
    if spec.run.plot:
        from streamer.formats.output.plot import Plot

        plot = Plot()
        monitor.observers.append(plot.add)
        final_writes.append(partial(plot.save, spec.run.plot))
    open_sink = partial(transport_for(output, "output", spec.settings).open_sink, spec)
    job = JobContext(spec, monitor, resources, open_sink)
    if spec.input is None:
        runner: Runner = LocalRunner(job, None)
    else:
        runner = transport_for(spec.input, "input", spec.settings).open_runner(job)
    if is_image(output):
        from streamer.cli.pictures import save_picture

        final_writes.append(partial(save_picture, runner, Path(output)))
    return runner, final_writes
