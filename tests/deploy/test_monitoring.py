"""The alerts and the Grafana dashboard, against a real Prometheus that scrapes the service."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.deploy.guide import guide_blocks, pointed_at, target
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


def test_every_query_and_alert_is_accepted_and_names_metrics_that_exist(start, broker, tmp_path):
    source = broker.topic()
    source.write([*samples("pump"), b"not a record"])
    (token := tmp_path / "token").write_text("sesame")
    options = ("--tasks=1", "--listen=0", "--token-file", token)
    worker = start("denoise", source.url, "-o", broker.topic().url, *options)
    jobs = [pointed_at(job, worker.url, token) for job in shipped_jobs("prometheus.yml")]
    with prometheus(tmp_path, scrape_config(*jobs)) as server:
        worker.until(lambda: server.query("lowrank_series_anomaly"))
        worker.until(lambda: server.query("lowrank_records_out_total == 300"))
        worker.until(lambda: server.query("count_over_time(lowrank_tasks[1m]) > 1"))
        scraped = {series["metric"]["__name__"] for series in server.query('{job=~".+"}')}
        panels = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
        manual = (ROOT / "docs/operations.md").read_text()
        runbook = re.findall(r"`(topk\(.*?)`", manual)
        for query in [*panels, *runbook, *(rule["expr"] for rule in ALERTS)]:
            named = set(re.findall(rf"{METRIC}|^up\b", query))
            assert named, query
            assert named <= scraped, query
            filled = query.replace("$job_name", ".+").replace("$__rate_interval", "1m")
            found = server.query(filled.replace("${series:raw}", "pump"))
            # Each panel has data, except one that shows only what is above zero.
            assert found or query not in panels or query.endswith("> 0"), query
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
