"""Requests that arrive together share their work, and each gets the answer that it would alone."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from streamer.errors import UserError
from streamer.jobs.complete.job import CompleteJob
from streamer.state.journal import Journal
from streamer.transports.local.runner import LocalRunner
from streamer.web.lanes import Lanes
from tests.servers import eventually
from tests.streamer.web.records import ratings
from tests.streamer.web.service import serving


@pytest.fixture
def together(monkeypatch):
    """Send requests one after another while the job is held, and return their answers."""
    joined, join = [], Lanes.join

    def noted(*arguments):
        future = join(*arguments)
        joined.append(future)
        return future

    def send(service, requests):
        joined.clear()
        with ThreadPoolExecutor(len(requests)) as threads, monkeypatch.context() as patch:
            patch.setattr(Lanes, "join", noted)
            with service.runners[0].locked_job(""):
                sent = []
                for method, path, body in requests:
                    sent.append(threads.submit(service.request, method, path, content=body))
                    eventually(lambda: len(joined) == len(sent))
            return [(each.result().status_code, each.result().text) for each in sent]

    return send


def counting(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or original(*a, **k))
    return calls


def alone(service, requests):
    sent = (service.request(method, path, content=body) for method, path, body in requests)
    return [(each.status_code, each.text) for each in sent]


ENTRIES = [
    {"row": "ann", "col": "a", "value": 4},
    [{"row": "bob", "col": "a", "value": 1e200}, {"row": "bob", "col": "b", "value": 2}],
    [{"row": "cy"}],
    [],
    [{"model": "other", "row": 1, "col": 2, "value": 3}, {"row": "ann", "op": "delete_row"}],
    {"row": "ann", "col": "b", "value": 5},
    {"row": "dee", "col": "b", "value": "five"},
    {"user": "dee", "item": "a", "rating": 2},
]
SAMPLES = [
    *({"time": 60 * n, "a": n, "b": -n} for n in range(1, 5)),
    [{"time": 600, "a": 1, "b": 2}, {"time": 660, "a": "warm"}],
    [],
    {"time": 720, "a": 3},
    {"time": 720, "b": 4},
]


@pytest.mark.parametrize(
    ("kind", "options", "bodies"),
    [("complete", {}, ENTRIES), ("denoise", {"delay": 2, "joint": True}, SAMPLES)],
)
def test_posts_share_one_write(together, monkeypatch, tmp_path, kind, options, bodies):
    requests = [("POST", "/v1/events", json.dumps(body)) for body in bodies]
    with serving((kind, options)) as service:
        expected = alone(service, requests)
    assert {200, 422} <= {status for status, _ in expected}
    writes = counting(monkeypatch, Journal, "append")
    with serving((kind, options | {"state": tmp_path})) as service:
        assert together(service, requests) == expected
    assert len(writes) <= 2  # the first did not wait for the others


def test_lone_records_share_one_decoding_but_fail_alone(together, monkeypatch):
    def without_an_extra(runner, records):
        if any(b"exotic" in record.value for record in records):
            raise UserError("an extra is missing")
        return decode(runner, records)

    decode = LocalRunner.decode
    monkeypatch.setattr(LocalRunner, "decode", without_an_extra)
    bodies = [json.dumps({"row": row, "col": "a", "value": 3}) for row in (*"abcde", "exotic")]
    requests = [("POST", "/v1/events", body) for body in bodies]
    with serving("complete") as service:
        calls = counting(monkeypatch, LocalRunner, "decode")
        assert {status for status, _ in together(service, requests[:-1])} == {200}
        assert len(calls) <= 2
        assert [status for status, _ in together(service, requests)] == [200] * 5 + [415]


def test_no_post_is_answered_before_its_write(monkeypatch, tmp_path):
    is_writing, may_end, append = threading.Event(), threading.Event(), Journal.append

    def slow(journal, batch):
        is_writing.set()
        may_end.wait(120)
        append(journal, batch)

    monkeypatch.setattr(Journal, "append", slow)
    with serving(("complete", {"state": tmp_path})) as service, ThreadPoolExecutor(1) as thread:
        post = thread.submit(service.learn, ENTRIES[0])
        assert is_writing.wait(120)
        assert (service.ask("names")["total"], post.done()) == (0, False)
        may_end.set()
        assert len(post.result()) == 1


def test_questions_share_one_call(together, monkeypatch):
    rows = ["user1", "nobody", "7", "user2", "user1"]
    paths = [f"recommend?row={row}&n=3" for row in rows] + ["recommend?row=user1&n=2"]
    paths += [f"predict?row={row}&col=film3" for row in rows] + ["predict?row=a&col=b&model=none"]
    requests = [("GET", f"/v1/{path}", None) for path in paths]
    with serving("complete") as service:
        service.learn([*ratings(), {"row": "7.0", "col": "film3", "value": 1}])
        expected = alone(service, requests)
        lists = counting(monkeypatch, CompleteJob, "recommend_many")
        predictions = counting(monkeypatch, CompleteJob, "predict_many")
        assert together(service, requests) == expected
    assert len(set(expected)) == len(expected) - 2
    assert len(lists) <= 3
    assert len(predictions) <= 2


def test_requests_are_counted_and_timed_by_route_and_status():
    with serving("complete") as service:
        service.learn(ENTRIES[0])
        for path in ("predict?row=1&col=2", "predict?row=2&col=2", "predict", "names", "private"):
            service.get(f"/v1/{path}")

        def count(route, status):
            return service.metric("lowrank_requests_total", route=route, status=str(status))

        assert [count("/v1/predict", status) for status in (200, 422)] == [2, 1]
        assert count("/v1/events", 200) == count("/v1/names", 200) == count("other", 404) == 1
        assert service.metric("lowrank_request_seconds_count", route="/v1/predict") == 3
        assert service.metric("lowrank_request_seconds_sum", route="/v1/predict") > 0
        assert "private" not in service.get("/metrics").text
