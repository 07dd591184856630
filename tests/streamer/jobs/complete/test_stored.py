"""Snapshots of release 0.1.0 must open in every later one. Never write these files again."""

import json
from pathlib import Path

import numpy as np
import pytest

from solvers import MatrixCompleter
from streamer.jobs.job import TASK_STATE
from tests.streamer.jobs.complete.batches import entry, process, restored

FOLDER = Path(__file__).parents[3] / "fixtures" / "complete-0.1.0"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())


@pytest.mark.parametrize("kind", ["ratings", "clicks", "criteria", "hermitian"])
def test_a_completer_answers_as_it_did_and_goes_on(kind):
    model, then = MatrixCompleter.restore((FOLDER / f"{kind}.bin").read_bytes()), ANSWERS[kind]
    np.testing.assert_allclose(model.predict(then["rows"], then["cols"]), then["predicted"], 1e-4)
    assert dict(model.recommend("3", 4, by="rating")) == pytest.approx(then["top"], 1e-4)
    model.update(
        ["newcomer"], then["cols"][:1], None if kind == "clicks" else then["predicted"][:1]
    )
    assert model.knows("newcomer")


def test_a_job_answers_as_it_did_and_goes_on():
    files = {TASK_STATE: "task.bin", "shop": "model.bin"}
    job = restored((key, (FOLDER / name).read_bytes()) for key, name in files.items())
    then = ANSWERS["job"]
    top = {ranked.col: ranked.score for ranked in job.recommend("shop", "u3", 4, by="rating").top}
    assert top == pytest.approx(then["top"], 1e-4)
    (result,) = process(job, [entry("u3", "m5", 4, model="shop")]).results
    assert result.predicted == pytest.approx(then["predicted"], 1e-4)
