"""The settings of a Prometheus source."""

from dataclasses import dataclass
from pathlib import Path

from streamer.options import option

SCHEMES = ("prometheus://", "prometheus+https://")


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
