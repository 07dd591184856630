"""Traffic is halved or doubled at its daily peak, and the guide's rule must page.

One Prometheus holds three weeks of traffic, which the product reads with its default settings.
Another scrapes the gauges and evaluates the rule, as docs/prometheus.md has them. Only the
source's clock is replaced, so that a minute passes as soon as its sample is learnt.
"""

import shutil
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
import yaml

from streamer.transports.prometheus import server as prometheus_server
from tests.deploy.guide import guide_blocks, pointed_at
from tests.servers import eventually, prometheus
from tests.streamer.web.service import serving

DAY, HISTORY, FAULT = 1440, 21 * 1440 + 1, 30  # in minutes
PEAK = 1_767_268_800  # when the faults begin: each series is moved so that its peak is here
CHANGES = {"halved": (0.5, 0, FAULT), "doubled": (2, 0, FAULT), "undisturbed": (1, 0, 0)}
"""The factor, and the minutes after the peak at which it begins and ends."""


@pytest.fixture(autouse=True)
def installed(unavailable):
    if not (shutil.which("prometheus") and shutil.which("promtool")):
        unavailable("prometheus is not installed")


def real_traffic(path):
    """Return the minutes up to the end of the last daily peak that has no labelled fault near."""
    times, values, labels = np.genfromtxt(path, delimiter=",", skip_header=1).T
    minutes = ((times - times[0]) // 60).astype(int)
    traffic = np.full(minutes[-1] + 1, np.nan)
    traffic[minutes] = values
    usual = np.nanmedian(traffic[: len(traffic) // DAY * DAY].reshape(-1, DAY), axis=0)
    peak = np.convolve(np.r_[usual, usual[: FAULT - 1]], np.ones(FAULT), "valid").argmax()
    faults = minutes[labels > 0]
    starts = range(peak, len(traffic) - FAULT, DAY)
    start = max(start for start in starts if not np.any(abs(faults - start) < 120))
    return traffic[start - HISTORY : start + FAULT]


def generated_traffic(seed):
    """Days, quieter weekends, a slow wander and noise."""
    random, t = np.random.default_rng(seed), np.arange(-HISTORY, FAULT)
    days = 1 + 0.6 * np.cos(2 * np.pi * t / DAY)
    weeks = np.where((t + DAY // 2) // DAY % 7 // 2 == 1, 0.7, 1)
    wander = np.interp(t, t[::240], random.normal(1, 0.02, len(t[::240])))
    return 1000 * days * weeks * wander * random.normal(1, 0.02 + 0.01 * seed, len(t))


def recorded(traffic, changes):
    """Yield each change of each site's traffic, as lines of the OpenMetrics format."""
    minutes = np.arange(-HISTORY, FAULT)
    for site, values in traffic.items():
        known = ~np.isnan(values)
        times = (PEAK + 60 * minutes[known]).tolist()
        for change, (factor, start, end) in changes.items():
            changed = values * np.where((start <= minutes) & (minutes < end), factor, 1)
            line = f'traffic{{site="{site}",change="{change}"}} %.6g %d\n'
            yield "".join(map(line.__mod__, zip(changed[known].tolist(), times, strict=True)))


class Clock:
    """Stands in for the `time` module by which the source waits."""

    def __init__(self, now):
        self.now, self.learnt = now, 0

    def time(self):
        return self.now + 15  # the source lets the scrapes of a step arrive

    def monotonic(self):
        return time.monotonic()

    def observe(self, results):
        self.learnt = results[-1].seconds


class Watch:
    """The product and the Prometheus that scrapes it, at a minute after the peak."""

    def __init__(self, clock, service, server):
        self.service, self._clock, self._server = service, clock, server

    def run_until(self, minute):
        """Let the minutes pass one by one, then wait until the rule has seen the last."""
        while self._clock.learnt < PEAK + 60 * minute:
            eventually(lambda: self._clock.learnt == self._clock.now, 600)
            self._clock.now = min(self._clock.now + 60, PEAK + 60 * minute)
        evaluated = f"evaluated > {time.time()}"
        eventually(lambda: self._server.query(evaluated))

    def found(self, metric, above=0):
        """Return the series whose last value is above this. A late scrape does not hide them."""
        answer = self._server.query(f"last_over_time({metric}[1h]) > {above}")
        return {(series["metric"]["site"], series["metric"]["change"]) for series in answer}

    def paged(self):
        """Return the series for which the rule has fired so far."""
        return self.found('ALERTS{alertname="SeriesUnusual", alertstate="firing"}')


@contextmanager
def watching(traffic, changes, folder, monkeypatch):
    """Yield a `Watch` of these changes of the traffic, which is live a minute before the peak."""
    history = "".join(recorded(traffic, changes))
    monkeypatch.setattr(prometheus_server, "time", clock := Clock(PEAK - 60))
    monkeypatch.setattr(prometheus_server, "_LONGEST_WAIT_SECONDS", 0.005)
    for name in ("past", "live"):
        (folder / name).mkdir()
    (token := folder / "token").write_text("sesame")
    scrape, rules = guide_blocks()
    # Rules run in order, so `evaluated` is the time of a scrape that the guide's rules have seen.
    in_order = rules["groups"][0]["rules"]
    in_order.insert(0, {"record": "scraped", "expr": "max(timestamp(lowrank_series_alert))"})
    in_order.append({"record": "evaluated", "expr": "scraped"})
    (folder / "rules.yml").write_text(yaml.safe_dump(rules))

    with ExitStack() as stack:
        kept = ["--storage.tsdb.retention.time=100y"]
        past = stack.enter_context(prometheus(folder / "past", history=history, flags=kept))
        job = ("denoise", {"input": past.input, "query": "traffic"})
        service = stack.enter_context(serving(job, token_file=token))
        service.runners[0].monitor.observers.append(clock.observe)
        config = {
            "global": {"scrape_interval": "500ms", "evaluation_interval": "200ms"},
            "rule_files": [str(folder / "rules.yml")],
            "scrape_configs": [pointed_at(scrape["scrape_configs"][0], service.url, token)],
        }
        live = stack.enter_context(prometheus(folder / "live", yaml.safe_dump(config)))
        watch = Watch(clock, service, live)
        watch.run_until(-1)
        yield watch


def check_paging(watch, sites):
    def having(*changes):
        return {(site, change) for site in sites for change in changes}

    assert not watch.paged() & having(*CHANGES)
    watch.run_until(4)  # the fifth sample of the fault
    raised = watch.paged()
    watch.run_until(25)
    # The rule's five minutes are real ones, so it would still fire for an alert that has closed.
    lasting = watch.found("lowrank_series_alert")
    faults = having("halved", "doubled")
    caught = faults & raised & lasting
    print(f"{len(caught)} of {len(faults)} caught; missed: {sorted(faults - caught)}")
    assert not watch.paged() & having("undisturbed")
    assert not watch.found("lowrank_series_alerts_total", above=1)
    assert len(caught) >= 0.9 * len(faults)


@pytest.mark.interop
def test_real_traffic_pages_when_it_is_halved_or_doubled(data, tmp_path, monkeypatch):
    paths = sorted(data.glob("alerts/web/*.csv.gz")) or pytest.skip("the data lacks alerts/web")
    traffic = {path.name.split(".")[0]: real_traffic(path) for path in paths}
    with watching(traffic, CHANGES, tmp_path, monkeypatch) as watch:
        check_paging(watch, traffic)


def test_generated_traffic_pages_too_but_not_for_a_fault_that_ended_in_the_backfill(
    tmp_path, monkeypatch
):
    traffic = {str(seed): generated_traffic(seed) for seed in range(2)}
    changes = CHANGES | {"over": (0.5, -120, -90), "going on": (0.5, -20, FAULT)}
    with watching(traffic, changes, tmp_path, monkeypatch) as watch:
        assert watch.paged() == {(site, "going on") for site in traffic}
        assert watch.service.ask("jobs")[0]["incidents"]["alert"] >= 2 * len(traffic)
        assert watch.service.metric("lowrank_incidents_total") == 0
        assert watch.service.metric("lowrank_predictions_scored_total") == 0
        assert not watch.found("lowrank_series_alerts_total")
        check_paging(watch, traffic)
        assert "over" not in {change for _, change in watch.paged()}
        opened = watch.service.metric("lowrank_incidents_total", kind="alert")
        assert opened == 2 * len(traffic)
