"""`prometheus://` addresses, and their settings."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, cast

from streamer.errors import UserError
from streamer.jobs.denoise.settings import DenoiseSettings
from streamer.options import option
from streamer.transports.spec import JobSpec
from streamer.transports.transport import Role, Sections, Transport

if TYPE_CHECKING:
    from streamer.transports.runner import JobContext, Runner


@dataclass(frozen=True)
class PrometheusSettings:
    query: str | None = option(
        None, "The PromQL query whose series a prometheus:// input denoises.", job="denoise"
    )
    backfill: str = option(
        "1d", "How far back the query starts, such as 90m, 6h or 2w.", job="denoise"
    )
    prometheus_token_file: Path | None = option(
        None, "A file with the bearer token that Prometheus asks for.", job="denoise"
    )


class PrometheusTransport(Transport):
    def sections(self, command: str) -> Sections:
        return {"Prometheus": PrometheusSettings} if command == "job" else {}

    def check(self, spec: JobSpec, role: Role) -> None:
        if spec.recipe.kind != "denoise":
            raise UserError("Prometheus holds series, so it is an input for `lowrank denoise`")

    def open_runner(self, address: str, job: "JobContext") -> "Runner":
        from streamer.durations import read_duration
        from streamer.transports.local.runner import LocalRunner
        from streamer.transports.prometheus.source import PrometheusSource

        spec = job.spec
        step = cast(DenoiseSettings, spec.recipe.settings).step
        seconds = read_duration("step", step) if step else None
        settings = spec.settings(PrometheusSettings)
        source = PrometheusSource(address, settings, seconds, spec.run.until_end)
        runner = LocalRunner(job, source)
        if spec.run.state:
            source.skip_what_is_learnt(runner)
        return runner
