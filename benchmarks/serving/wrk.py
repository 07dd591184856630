"""Runs wrk, with ids drawn at random from the whole shop."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.serving.shop import ITEMS, TOKEN, USERS

CONNECTIONS = 32


class Load(NamedTuple):
    answered: int
    failed: int
    """Answers of 400 or more, broken connections and time-outs."""
    seconds: float
    p99: float
    longest: float

    @property
    def rate(self) -> float:
        return self.answered / self.seconds


def wrk(
    url: str,
    kind: str,
    seconds: int,
    connections: int = CONNECTIONS,
    shape: tuple[int, int] = (USERS, ITEMS),
) -> Load:
    """`kind` is one of the requests in requests.lua."""
    if not shutil.which("wrk"):
        sys.exit("this benchmark needs wrk, which Debian has in a package of that name")
    options = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=30s"]
    script = ["-s", str(Path(__file__).with_name("requests.lua")), url]
    command = ["wrk", *options, *script, "--", kind, TOKEN, *map(str, shape)]
    report = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    return Load(*json.loads(report.splitlines()[-1]))
