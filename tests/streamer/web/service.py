"""A client of what `--listen` serves, and a service in this process for it to ask."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import httpx
from prometheus_client.parser import text_string_to_metric_families

from streamer.cli.assembly import assemble, build_spec
from streamer.jobs.job import Outcome
from streamer.monitor import Metrics
from streamer.web.server import serve
from streamer.web.settings import WebSettings
from tests.servers import eventually


class Service(httpx.Client):
    def __init__(self, url, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(base_url=url, headers=headers, timeout=240, trust_env=False)
        self.url = url

    def ask(self, route, **parameters):
        response = self.get(f"/v1/{route}", params=parameters)
        assert response.status_code == 200, response.text
        return response.json()

    def learn(self, records, **parameters):
        response = self.post("/v1/events", json=records, params=parameters)
        assert response.status_code == 200, response.text
        return response.json()["results"]

    def publish(self, results):
        """Pass made-up results off as those of the first job."""
        self.runners[0].monitor.published(Outcome(results), str)

    def metric(self, name, route="/metrics", /, **labels):
        """Return the sum of the samples of this name that have these labels."""
        families = text_string_to_metric_families(self.get(route).text)
        samples = (sample for family in families for sample in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def is_ready(self):
        return self.get("/readyz").status_code == 200


@contextmanager
def serving(*jobs, token_file=None, **web):
    """Serve jobs in this process. Each is a kind, or (kind, options); `input` may be one."""
    metrics, runners = Metrics(), []
    with ExitStack() as resources:
        threads = resources.enter_context(ThreadPoolExecutor(len(jobs)))
        for job in jobs:
            kind, options = (job, {}) if isinstance(job, str) else job
            spec = build_spec(kind, options.get("input"), {"output": os.devnull, **options})
            runners.append(assemble(spec, metrics, resources)[0])
        settings = WebSettings("127.0.0.1:0", token_file, **web)
        url = resources.enter_context(serve(runners, metrics, settings))
        for runner in runners:  # as in the command, the server is there for the first results
            resources.callback(threads.submit(runner.run).result)
            resources.callback(runner.stop)
        service = resources.enter_context(Service(url, token_file and token_file.read_text()))
        service.runners = runners
        eventually(service.is_ready)
        yield service
