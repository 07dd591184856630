import csv
import os
import pty
import re
import subprocess
from importlib.resources import files

import numpy as np
import pytest

from streamer.cli.demo.traffic import traffic
from tests.streamer.web.service import Service, serving

ORIGINS = {"co2": "real"} | dict.fromkeys(("traffic", "sensors", "ratings", "picture"), "generated")


def errors(output):
    """Return the job's and the naive guess's error for each stream of the closing table."""
    rows = re.findall(r"^(\w+) +(real|generated) .* (\d+\.\d+) +(\d+\.\d+) ", output, re.MULTILINE)
    assert {name: origin for name, origin, *_ in rows} == ORIGINS, output
    return {name: (float(ours), float(naive)) for name, _, ours, naive in rows}


def test_the_demo_ends_by_itself_and_beats_each_naive_guess(lowrank):
    ended = lowrank("demo", "--duration=0")
    assert ended.status == 0, ended.err
    assert re.match(r"Dashboard: http://127\.0\.0\.1:\d+\n", ended.out)
    measured = errors(ended.out)
    assert all(ours < naive for ours, naive in measured.values()), measured
    notes = re.findall(r"(\w+): [\d,]+ values;[^;:]*; (\d+) alert", " ".join(ended.out.split()))
    alerts = {name: int(count) for name, count in notes}
    assert alerts.pop("sensors", 0) <= 5  # they have spikes and steps
    assert alerts == {"traffic": 1}
    record = csv.reader(files("streamer").joinpath("samples/co2.csv").read_text().splitlines()[1:])
    changes = np.diff([float(ppm) for _, ppm in record if ppm])
    assert measured["co2"][1] == pytest.approx(np.sqrt(np.mean(changes**2)), rel=0.02)


def test_the_alert_opens_with_the_fault_half_way_through_and_closes_before_the_end():
    stream = traffic()
    with serving("denoise") as service:
        results = service.learn(stream.records)
    played = results[round(stream.head_start * len(results)) :]
    on = np.flatnonzero([result.get("alert", False) for result in played])
    assert played[on[0]]["value"] < 0.6 * played[on[0] - 1]["value"]
    assert 0.4 < on[0] / len(played) < on[-1] / len(played) < 0.85
    assert len(on) >= 72


def test_at_a_terminal_the_dashboard_is_live_until_a_signal(start):
    controller, terminal = pty.openpty()
    with os.fdopen(controller) as screen, os.fdopen(terminal) as device:
        demo = start("demo", stdin=device, stdout=device)
        with Service(screen.readline().split()[-1]) as service:
            demo.until(lambda: all(job["records_out"] for job in service.ask("jobs")))
            captions = {job["name"]: job["caption"].lower() for job in service.ask("jobs")}
            assert {name: text.split()[0] for name, text in captions.items()} == ORIGINS
            first = service.get("/v1/image?job=picture").content
            demo.until(lambda: service.get("/v1/image?job=picture").content != first)
        demo.stop()
        assert "RMSE of" in os.read(controller, 10_000).decode()


def test_through_kafka_the_errors_are_the_same(lowrank, start, broker):
    demo = start("demo", "--duration=1", "--kafka", broker.address, stdout=subprocess.PIPE)
    output = demo.popen.communicate(timeout=240)[0].decode()
    assert demo.popen.returncode == 0, demo.log
    assert errors(output) == errors(lowrank("demo", "--duration=0").out)
