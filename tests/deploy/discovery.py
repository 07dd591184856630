"""Finds a scrape job's targets in the shipped Compose stack and manifests, as Prometheus would.

Debian builds Prometheus without Kubernetes discovery, so the selectors are applied here. The job's
other settings, with its relabelling, are left to the real server.
"""

import re
from pathlib import Path

import yaml

DEPLOY = Path(__file__).parents[2] / "deploy"


def discovered(job, urls):
    """Return the job with static targets. `urls` has a test's worker for each kind of job."""
    find = _pods if "kubernetes_sd_configs" in job else _services
    targets = [
        {"targets": [urls[kind].removeprefix("http://")], "labels": labels}
        for kind, labels in find(job)
    ]
    rest = {name: value for name, value in job.items() if name != "kubernetes_sd_configs"}
    return rest | {"static_configs": targets}


def _services(job):
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    for config in job["static_configs"]:
        for name, port in (target.split(":") for target in config["targets"]):
            assert services[name]["environment"]["LOWRANK_LISTEN"].endswith(f":{port}")
            yield services[name]["command"][0], {}


def _pods(job):
    (discovery,) = job["kubernetes_sd_configs"]
    (selector,) = discovery["selectors"]
    assert discovery["role"] == selector["role"] == "pod"
    wanted = dict(pair.split("=") for pair in selector["label"].split(","))
    for path in sorted(DEPLOY.glob("kubernetes/*.yaml")):
        pod = next(yaml.safe_load_all(path.read_text()))["spec"]["template"]
        labels, (container,) = pod["metadata"]["labels"], pod["spec"]["containers"]
        assert len(container["ports"]) == 1  # each port would be a target
        if wanted.items() <= labels.items():
            meta = {f"label_{re.sub('[./]', '_', name)}": text for name, text in labels.items()}
            meta |= {"phase": "Running"}
            yield container["args"][0], {f"__meta_kubernetes_pod_{n}": v for n, v in meta.items()}
