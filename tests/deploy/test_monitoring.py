"""The alerts and the Grafana dashboard, against a real Prometheus that scrapes the service."""

import json
import re
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.deploy.discovery import discovered
from tests.deploy.guide import guide_blocks, target
from tests.servers import eventually, prometheus
from tests.streamer.web.records import ratings, samples
from tests.streamer.web.service import Service, serving

ROOT = Path(__file__).parents[2]
RULES = ROOT / "deploy/prometheus"
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())
ALERTS = yaml.safe_load((RULES / "alerts.yml").read_text())["groups"][0]["rules"]
METRIC = r"\b(?:lowrank|process)_\w+"


@pytest.fixture(scope="module", autouse=True)
def installed(unavailable):
    if not (shutil.which("prometheus") and shutil.which("promtool")):
        unavailable("prometheus is not installed")


def promtool(*arguments, input=None):
    done = subprocess.run(["promtool", *arguments], input=input, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def scrape_config(*jobs):
    every = {"scrape_interval": "3s", "scrape_timeout": "3s"}  # a late scrape hides its series
    return yaml.safe_dump({"global": every, "scrape_configs": list(jobs)})


def shipped_jobs(name):
    return yaml.safe_load((RULES / name).read_text())["scrape_configs"]


def test_promtool_accepts_the_configuration_and_each_alert_passes_its_test():
    promtool("check", "config", "--syntax-only", RULES / "prometheus.yml")  # no token is here
    promtool("test", "rules", RULES / "alerts.test.yml")
    tests = yaml.safe_load((RULES / "alerts.test.yml").read_text())["tests"]
    fired = {c["alertname"] for t in tests for c in t["alert_rule_test"] if c.get("exp_alerts")}
    assert fired == {rule["alert"] for rule in ALERTS}


def test_kubernetes_is_scraped_as_compose_is_and_compose_has_the_token():
    def routes(name):
        return [(job["job_name"], job.get("metrics_path")) for job in shipped_jobs(name)]

    assert routes("kubernetes.yml") == routes("prometheus.yml")
    compose = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())
    (secret,) = compose["services"]["prometheus"]["secrets"]
    assert compose["secrets"][secret] == {"environment": "LOWRANK_TOKEN"}
    _, gauges = shipped_jobs("prometheus.yml")
    assert gauges["authorization"]["credentials_file"] == f"/run/secrets/{secret}"


def test_promtool_accepts_the_metrics():
    with serving("denoise", "complete") as service:
        service.learn(samples('pump "7"\\\n'), job="denoise")
        service.learn(ratings()[:50], job="complete")
        for route in ("/metrics", "/metrics/series"):
            promtool("check", "metrics", input=service.get(route).text)


def check_queries(server, worker, manual):
    """Check that each panel, runbook query and part of a rule has data; return the metrics."""
    worker.until(lambda: len(server.query("up == 1")) == 3)
    worker.until(lambda: server.query("count_over_time(lowrank_series_anomaly[1m]) > 1"))
    worker.until(lambda: server.query("lowrank_records_out_total == 300"))
    worker.until(lambda: server.query("count_over_time(lowrank_tasks[1m]) > 1"))
    assert len(server.query("lowrank_ready")) == 2
    worker.until(
        lambda: server.query('count_over_time(lowrank_requests_total{route="/v1/jobs"}[1m]) > 1')
    )
    panels = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
    runbook = re.findall(rf"`(\w+\([^`]*{METRIC}[^`]*)`", manual)
    assert len(runbook) >= 2
    for query in [*panels, *runbook, *(rule["expr"] for rule in ALERTS)]:
        filled = query.replace("$job_name", ".+").replace("$__rate_interval", "1m")
        filled = filled.replace("${series:raw}", "pump")
        # Only a Prometheus that follows the pods' annotations has targets with their labels.
        selectors = re.findall(rf"(?:{METRIC}|\bup\b(?!{{app_))(?:{{.*?}})?", filled)
        assert selectors, query
        for selector in selectors:
            assert server.query(selector), (selector, query)
        # A rule, and a panel that shows only what is above zero, may have nothing to show.
        found = server.query(filled)
        assert found or query not in panels + runbook or query.endswith("> 0"), query
    return {series["metric"]["__name__"] for series in server.query('{job=~".+"}')}


def test_every_query_and_alert_has_data_under_compose_and_kubernetes(start, broker, tmp_path):
    source = broker.topic()
    source.write([*samples("pump"), b"not a record"])
    (token := tmp_path / "token").write_text("sesame")
    options = ("--tasks=1", "--replica", "--listen=0", "--token-file", token)
    worker = start("denoise", source.url, "-o", broker.topic().url, *options)
    manual = (ROOT / "docs/operations.md").read_text()
    with serving("complete", token_file=token) as completer, ExitStack() as stack:
        completer.ask("jobs")
        urls, servers = {"denoise": worker.url, "complete": completer.url}, []
        for name in ("prometheus.yml", "kubernetes.yml"):
            jobs = [discovered(job, urls) for job in shipped_jobs(name)]
            jobs[1]["authorization"]["credentials_file"] = str(token)
            (tmp_path / name).mkdir()
            servers.append(stack.enter_context(prometheus(tmp_path / name, scrape_config(*jobs))))
        scraped, in_kubernetes = (check_queries(server, worker, manual) for server in servers)
    assert scraped == in_kubernetes
    assert set(re.findall(METRIC, json.dumps(DASHBOARD["templating"]))) <= scraped

    manual += (ROOT / "docs/prometheus.md").read_text()
    families = {re.sub("_(bucket|count|sum)$", "", name) for name in scraped}
    listed = " ".join(re.findall(r"^\| (`lowrank_.*?) \|", manual, re.MULTILINE))
    assert set(re.findall(METRIC, listed)) == {name for name in families if "lowrank_" in name}


def test_a_scraped_series_is_read_back_denoised_and_scraped_again(start, tmp_path):
    """The loop of docs/prometheus.md, with that page's scrape job and alerts."""
    (tmp_path / "token").write_text("sesame")
    scrape, rules = guide_blocks()
    (tmp_path / "rules.yml").write_text(yaml.safe_dump(rules))
    promtool("check", "rules", tmp_path / "rules.yml")
    (gauges,) = scrape["scrape_configs"]
    del gauges["static_configs"]
    gauges["authorization"]["credentials_file"] = str(tmp_path / "token")
    gauges["file_sd_configs"] = [{"files": [str(tmp_path / "targets*.json")]}]

    with serving("denoise") as origin:
        origin.learn(samples("pump", 123))
        config = scrape_config({"job_name": "origin"} | target(origin.url), gauges)
        with prometheus(tmp_path, config) as server:
            query = ("--query=lowrank_records_in_total", "--step=0.2", "--backfill=1m")
            token = ("--token-file", tmp_path / "token")
            reader = start("denoise", server.input, *query, *token, "--listen=0", "-o", "/dev/null")
            (tmp_path / "targets.json").write_text(json.dumps(target(reader.url)["static_configs"]))
            # The gauges keep `job="origin"`, so they join with the metrics that they came from.
            (series,) = reader.until(lambda: server.query('lowrank_series_upper{job="origin"}'))
            assert series["metric"]["exported_job_name"] == "denoise"
            reader.until(lambda: server.query("abs(lowrank_series_estimate - 123) < 0.001"))
            origin.learn([{"key": "fan", "value": n} for n in range(7)])
            reader.until(lambda: server.query("lowrank_series_value == 130"))
            reader.until(lambda: server.query("lowrank_series_outliers_total > 0"))
            with Service(reader.url, "sesame") as service:
                view = service.ask("series", key=series["metric"]["series"])
            assert set(view["values"]) - {None} == {123, 130}
            for rule in rules["groups"][0]["rules"]:
                server.query(rule["expr"])
                assert all(server.query(name) for name in re.findall(METRIC, rule["expr"]))


def test_a_second_run_goes_on_where_the_first_ended(lowrank, tmp_path):
    with prometheus(tmp_path) as server:
        command = ("denoise", server.input, "--query=vector(time())", "--step=0.1", "--until-end")
        command += ("--backfill=2m", "--state", tmp_path / "state")
        first = lowrank(*command).results()
        second = eventually(lambda: lowrank(*command).results())
    steps = [round(10 * result["time"]) for result in first + second]
    assert len(first) == 1201
    assert steps == list(range(steps[0], steps[0] + len(steps)))
    assert not any(result.get("filled") for result in second)
