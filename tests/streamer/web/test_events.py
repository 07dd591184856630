import gzip
import json

import pytest

from streamer.web.bodies import MAX_BODY_BYTES, MAX_RECORDS
from tests.servers import eventually
from tests.streamer.web.records import ratings, samples
from tests.streamer.web.service import Service, serving

GZIP = {"Content-Encoding": "gzip"}


@pytest.fixture
def service():
    with serving("denoise") as service:
        yield service


@pytest.mark.parametrize(
    ("body", "headers", "values"),
    [
        (b'{\n  "value": 1\n}', {}, [1]),
        (b'[{"value": 1}, {"value": null}]', {}, [1, None]),
        (b'{"value": 1}\r\n\r\n{"value": 2}\n', {}, [1, 2]),
        (b'{"value": 1}\n{"value": NaN}', {}, [1, None]),
        (b'[{"value": 1}, {"value": NaN}]', {}, [1, None]),
        (b"air,room=lab temp=21.5 1766275200000000000\n", {}, [21.5]),
        (gzip.compress(b'{"value": 1}', mtime=0), GZIP, [1]),
        (b'[{"bn": "a:", "bv": 10, "n": "x", "v": 1}, {"n": "y", "v": 2}]', {}, [11, 12]),
    ],
    ids=[
        "object",
        "array",
        "lines",
        "lines with NaN",
        "array with NaN",
        "line protocol",
        "gzip",
        "senml",
    ],
)
def test_each_shape_of_body_is_learnt(service, body, headers, values):
    receipt = service.post("/v1/events", content=body, headers=headers).json()
    assert [result["value"] for result in receipt["results"]] == values
    assert receipt["rejected"] == []


def test_a_bad_record_is_named_and_its_neighbours_are_learnt(service):
    response = service.post("/v1/events", content=b'{"value": 1}\n{"value": "warm"}\n{"value": 3}')
    assert response.status_code == 200
    assert [result["value"] for result in response.json()["results"]] == [1, 3]
    assert [(r["record"], r["reason"]) for r in response.json()["rejected"]] == [(2, "bad_value")]
    assert service.metric("lowrank_records_in_total") == 3
    assert service.metric("lowrank_records_out_total") == 2
    assert service.metric("lowrank_records_rejected_total", reason="bad_value") == 1


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        pytest.param(b"", {}, 422, id="empty"),
        pytest.param(b"[]", {}, 422, id="empty array"),
        pytest.param(b'{"value": ', {}, 400, id="cut short"),
        pytest.param(b"\xff\xfe\x00", {}, 400, id="binary"),
        pytest.param(b"[" * 100_000, {}, 400, id="deep"),
        pytest.param(b'{"value": 1}\n' * (MAX_RECORDS + 1), {}, 413, id="many"),
        pytest.param(b" " * (MAX_BODY_BYTES + 1), {}, 413, id="large"),
        pytest.param(gzip.compress(b" " * (MAX_BODY_BYTES + 1)), GZIP, 413, id="large unzipped"),
        pytest.param(gzip.compress(b'{"value": 1}')[:-4], GZIP, 422, id="half a gzip"),
        pytest.param(b'{"value": 1}', GZIP, 422, id="not gzip"),
        pytest.param(b'{"value": 1}', {"Content-Encoding": "br"}, 415, id="brotli"),
    ],
)
def test_a_bad_body_teaches_nothing_and_the_job_goes_on(service, body, headers, status):
    assert service.post("/v1/events", content=body, headers=headers).status_code == status
    assert service.ask("names")["total"] == 0
    assert len(service.learn([{"value": 1}])) == 1


def test_a_stopped_job_asks_the_client_to_try_again(service):
    service.runners[0].stop()
    eventually(lambda: not service.is_ready())
    response = service.post("/v1/events", json={"value": 1})
    assert (response.status_code, response.headers["Retry-After"]) == (503, "1")
    assert service.get("/readyz").text == "denoise: stopped\n"
    assert service.get("/healthz").status_code == 200
    assert service.metric("lowrank_ready") == 0


@pytest.mark.parametrize(("kind", "records"), [("denoise", samples("a")), ("complete", ratings())])
def test_acknowledged_events_survive_kill_9(start, tmp_path, kind, records):
    state, output = tmp_path / "state", tmp_path / "results.jsonl"
    with serving(kind) as uninterrupted:
        expected = uninterrupted.learn(records)
    process = start(kind, "--listen=0", "--state", state, "-o", output)
    process.until(process.is_ready)
    with Service(process.url) as service:
        results = [r for at in range(0, 200, 25) for r in service.learn(records[at : at + 25])]
        process.kill()
    with serving((kind, {"state": state, "output": str(output)})) as service:
        results += service.learn(records[200:])
    assert results == expected
    assert [json.loads(line) for line in output.read_text().splitlines()] == expected
