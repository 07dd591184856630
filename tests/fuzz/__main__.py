"""Fuzzes each target for its share of the time. The exit status is 1 if there are findings.

The corpus grows from run to run. An exception is listed until it is mended, and a hang or a lack of
memory until its files are deleted.
"""

import argparse
import hashlib
import logging
import math
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.fuzz.seeds import dictionary, seeds
from tests.fuzz.targets import TARGETS

_LIMITS = ["-max_len=4096", "-timeout=10", "-rss_limit_mb=2048"]


def fuzz(name, folder, seconds):
    """Return the runs and the edges covered. When a worker dies, as of a hang, another goes on."""
    corpus, findings, log = folder / "corpus", folder / "findings", folder / "log"
    for each in (corpus, findings):
        each.mkdir(parents=True, exist_ok=True)
    for seed in seeds(name):
        (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    (folder / "dictionary").write_text(dictionary())
    for earlier in findings.glob("exception-*.txt"):  # they come back, unless they were mended
        data = earlier.with_suffix("").read_bytes()
        (corpus / hashlib.sha1(data).hexdigest()).write_bytes(data)
        earlier.with_suffix("").unlink()
        earlier.unlink()
    command = [sys.executable, "-m", "tests.fuzz.worker", name, findings, corpus, *_LIMITS]
    command += [f"-dict={folder / 'dictionary'}", f"-artifact_prefix={findings}/"]
    runs, edges, end = 0, 0, time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        limits = [f"-max_total_time={math.ceil(left)}", "-print_final_stats=1"]
        with log.open("wb") as stream:
            status = subprocess.run([*command, *limits], stdout=stream, stderr=stream).returncode
        output = log.read_text(errors="replace")
        if not (
            counts := re.findall(r"^(?:#|stat::number_of_executed_units: )(\d+)", output, re.M)
        ):
            sys.exit(f"the fuzzer of {name} did not start:\n{output[-3000:]}")
        runs += int(counts[-1])
        edges = max([edges, *map(int, re.findall(r" cov: (\d+)", output))])
        if status:
            written = re.search(r"Test unit written to (.*)", output)
            fatal = Path(written[1]) if written else findings / f"exit{status}"
            summary = re.search(r"SUMMARY: (.*)", output)
            words = summary[1] if summary else f"the worker ended with status {status}"
            fatal.with_suffix(".txt").write_text(f"{words}\n{output[-10_000:]}")
            (corpus / fatal.name.rpartition("-")[2]).unlink(missing_ok=True)
    return runs, edges


def replay(path):
    """Run the input of a finding again, with its traceback."""
    with TARGETS[path.parents[1].name]() as target:
        target(path.read_bytes())
    print("it passes")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="in all")
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "lowrank-fuzz"))
    parser.add_argument("--target", action="append", choices=TARGETS, help="all when absent")
    parser.add_argument("--replay", type=Path, metavar="FINDING", help="run one input again")
    options = parser.parse_args()
    logging.disable()
    if options.replay:
        return replay(options.replay.resolve().with_suffix(""))
    names, found = options.target or list(TARGETS), 0
    for name in names:
        folder = options.folder / name
        runs, edges = fuzz(name, folder, 60 * options.minutes / len(names))
        reports = sorted(folder.glob("findings/*.txt"))
        print(f"{name}: {runs:,} runs, {edges:,} edges, {len(reports)} findings", flush=True)
        for report in reports:
            print(f"  {report}: {report.read_text().splitlines()[0]}", flush=True)
        found += len(reports)
    return int(found > 0)


if __name__ == "__main__":
    sys.exit(main())
