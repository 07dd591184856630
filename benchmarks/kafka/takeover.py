"""A model of a million rows is saved to Kafka, and another process takes it over."""

import json
import subprocess
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.kafka.processes import LOWRANK, cluster
from benchmarks.report import Figure, print_figures

ROWS, LATER = 1_000_000, 20_000


def main() -> None:
    entries = list(_entries())
    with cluster(1) as (broker, _, folder):
        source, target = broker.topic(), broker.topic()
        group = [source.url, "--group", "takeover"]
        seconds = []
        for part in (entries[:ROWS], entries[ROWS:]):
            source.write(part)
            start = time.monotonic()
            _output("complete", *group, "-o", target.url, "--until-end")
            seconds.append(time.monotonic() - start)
        size = json.loads(_output("state", "inspect", *group))["bytes"]["default"]
        published = [record.value() for record in target.read()]
        (folder / "entries.jsonl").write_bytes(b"\n".join(entries))
        expected = _output("complete", str(folder / "entries.jsonl")).splitlines()
    same = sum(ours == theirs for ours, theirs in zip(published, expected, strict=True))
    print_figures(
        f"Takeover of {ROWS:,} rows",
        [
            Figure("Snapshot", f"{size / 1e6:,.0f} MB"),
            Figure("First process: learn and save", f"{seconds[0]:.1f} s"),
            Figure(f"Second: start, restore, learn {LATER:,} more, save", f"{seconds[1]:.1f} s"),
            Figure(
                "Results equal to those of one run over a file",
                f"{same:,} of {len(entries):,}",
                target="all",
                met=same == len(entries),
            ),
        ],
    )


def _entries() -> Iterator[bytes]:
    """Yield one generated rating for each row, then more for rows at random."""
    random = np.random.default_rng(0)
    rows = np.concatenate([np.arange(ROWS), random.integers(ROWS, size=LATER)])
    cols = random.integers(10_000, size=len(rows))
    values = 3 + np.sin(rows) * np.cos(cols) + random.normal(0, 0.3, len(rows))
    for row, col, value in zip(rows.tolist(), cols.tolist(), values.tolist(), strict=True):
        yield f'{{"row":{row},"col":{col},"value":{value:.2f}}}'.encode()


def _output(*arguments: str) -> bytes:
    return subprocess.run([*LOWRANK, *arguments], capture_output=True, check=True).stdout


if __name__ == "__main__":
    main()
