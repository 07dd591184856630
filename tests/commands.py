"""Runs `lowrank` as a user does, and makes small inputs for it."""

import json
import math
import os
import random
import re
import signal
import subprocess
import sys
from typing import NamedTuple

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.servers import eventually

COMMAND = [sys.executable, "-m", "streamer"]


class Ended(NamedTuple):
    status: int
    out: str
    err: str

    def results(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    def error(self):
        """Return the one line with which the command failed."""
        assert self.status == 1, self.err
        assert "Traceback" not in self.err
        (line,) = [line for line in self.err.splitlines() if line.startswith("error: ")]
        return line


class Process:
    """`lowrank` in the background, with its messages in `log`."""

    def __init__(self, arguments, log, env=None, **popen):
        self._log = log
        with log.open("wb") as stream:
            self.popen = subprocess.Popen(
                [*COMMAND, *map(str, arguments)],
                stderr=stream,
                env=os.environ | (env or {}),
                **popen,
            )

    @property
    def log(self):
        return self._log.read_text()

    def until(self, condition, seconds=300):
        """Wait for a condition, but not for a process that has died."""

        def checked():
            assert self.popen.poll() is None, self.log
            return condition()

        try:
            return eventually(checked, seconds)
        except AssertionError as error:
            raise AssertionError(self.log) from error

    @property
    def url(self):
        return self.until(lambda: re.search(r"listening on (http://[\d.:]+)", self.log))[1]

    def get(self, path, **options):
        return httpx.get(self.url + path, timeout=60, **options)

    def is_ready(self):
        return self.get("/readyz").status_code == 200

    def metric(self, name):
        """Return `lowrank_<name>` for each job, summed over its other labels."""
        totals = {}
        for family in text_string_to_metric_families(self.get("/metrics").text):
            for sample in family.samples:
                if sample.name == f"lowrank_{name}":
                    job = sample.labels["job_name"]
                    totals[job] = totals.get(job, 0) + sample.value
        return totals

    def stop(self):
        self.popen.send_signal(signal.SIGTERM)
        assert self.popen.wait(60) == 0, self.log

    def kill(self):
        self.popen.kill()
        self.popen.wait()


def samples(count=None, keys=5):
    """Yield noisy waves of several sensors, without end unless `count` says."""
    noise = random.Random(1)
    for n in range(count or sys.maxsize):
        step, key = divmod(n, keys)
        value = math.sin(step / (3 + key)) + noise.gauss(0, 0.1)
        yield {"key": f"pump-{key}", "time": 1_700_000_000 + step, "value": round(value, 4)}


def entries(count=None, keys=3):
    """Yield ratings for several matrices, without end unless `count` says."""
    choice = random.Random(2)
    for n in range(count or sys.maxsize):
        row, col = choice.randrange(40), choice.randrange(60)
        value = round(3 + math.sin(row) * math.cos(col) + choice.gauss(0, 0.2), 2)
        yield {"model": f"shop-{n % keys}", "row": f"u{row}", "col": f"m{col}", "value": value}


RECORDS = {"denoise": samples, "complete": entries}


def model_key(record):
    return record.get("key") or record["model"]


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def saved(path, records):
    path.write_text(json_lines(records))
    return path


def read_results(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def flags(options):
    return [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in options.items()
    ]


def toml_table(job, keys):
    return f"[[{job}]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
