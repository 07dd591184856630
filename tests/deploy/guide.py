"""The Prometheus settings of docs/prometheus.md, and ways to point them at a test's service."""

import re
from pathlib import Path

import yaml


def guide_blocks():
    """Return the guide's scrape settings and its rules."""
    guide = (Path(__file__).parents[2] / "docs/prometheus.md").read_text()
    return [yaml.safe_load(block) for block in re.findall(r"```yaml\n(.*?)```", guide, re.DOTALL)]


def target(url):
    return {"static_configs": [{"targets": [url.removeprefix("http://")]}]}


def pointed_at(job, url, token_file):
    login = {"authorization": {"credentials_file": str(token_file)}}
    return job | target(url) | (login if "authorization" in job else {})
