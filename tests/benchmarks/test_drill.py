"""The drill notices what it is there to notice."""

import json
import os
import random
import sys
from collections import Counter
from types import SimpleNamespace

import pytest

from benchmarks.kafka.drill import DrillError
from benchmarks.kafka.drill.comparison import compare
from benchmarks.kafka.drill.faults import KINDS, schedule
from benchmarks.kafka.drill.workers import Worker

A, B, C = ({"key": "pump", "value": n + 0.5, "estimate": n, "anomaly": 0.1} for n in range(3))
OTHER = {"model": "shop", "row": "ann", "value": 9.5, "estimate": 9}


def flaws(expected, received, *upgrade):
    lines = ([json.dumps(result).encode() for result in each] for each in (expected, received))
    found = compare(*lines, *upgrade)
    assert found.pop("Results") == len(expected)
    return dict(+found)


@pytest.mark.parametrize(
    ("received", "found"),
    [
        ([A, B, C, OTHER], {}),
        ([OTHER, A, B, C], {}),
        ([A, C, OTHER], {"Lost": 1}),
        ([A, B, A, B, C, OTHER], {"Duplicated": 2}),
        ([A, C, B, OTHER], {"Out of order": 1}),
        ([A, B | {"estimate": 7}, C, OTHER], {"With other numbers": 1}),
        ([A, B, B | {"estimate": 7}, C, OTHER], {"Duplicated": 1, "With other numbers": 1}),
        ([A, B, C, C | {"value": 7.5}, OTHER], {"With other numbers": 1}),
    ],
)
def test_each_flaw_is_counted(received, found):
    assert flaws([A, B, C, OTHER], received) == found


def test_a_record_that_the_input_holds_twice_is_due_twice():
    again = A | {"estimate": 7}
    assert flaws([A, B, again], [A, A, B, again]) == {"Duplicated": 1}
    assert flaws([A, B, again], [A, B, A]) == {"Duplicated": 1, "Lost": 1}


def test_only_upgraded_keys_are_excused_the_new_fields():
    upgrade = (["pump"], ["key", "value", "estimate"])
    released = {name: A[name] for name in upgrade[1]}
    assert flaws([A, B], [released, B | {"anomaly": 7}], *upgrade) == {}
    assert flaws([A], [released | {"estimate": 7}], *upgrade) == {"With other numbers": 1}
    late = A | {"key": "fan"}
    assert flaws([late], [late | {"anomaly": 7}], *upgrade) == {"With other numbers": 1}


def test_the_upgrade_comes_first_and_every_other_kind_often():
    first, *rest = schedule(200, list(KINDS), random.Random(0))
    assert first == "upgrade"
    assert len(rest) == 199
    assert all(Counter(rest)[kind] >= 6 for kind in KINDS.keys() - {"upgrade"})


@pytest.mark.parametrize(
    ("status", "log", "is_allowed"),
    [
        (1, "error: no right to Write to the topic out", True),
        (1, "error: no right to Write", False),
        (1, "Traceback\nerror: no right to Write to the topic out", False),
        (0, "error: no right to Write to the topic out", False),
    ],
)
def test_a_worker_may_fail_only_as_the_fault_explains(tmp_path, status, log, is_allowed):
    script = f"import sys; print({log!r}, file=sys.stderr); sys.exit({status})"
    program = SimpleNamespace(command=[sys.executable, "-c", script], environment=dict(os.environ))
    worker = Worker(program, tmp_path / "jobs.toml", tmp_path / "worker.log")
    worker.may_fail("out", "write")
    worker.process.wait()
    if is_allowed:
        assert worker.has_ended()
    else:
        with pytest.raises(DrillError, match=f"ended with status {status}"):
            worker.has_ended()
