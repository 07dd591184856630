import base64
import json
import logging
import shutil
import time
from fractions import Fraction

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.events import Samples
from streamer.formats.settings import FormatSettings
from streamer.web.bodies import MAX_RECORDS, as_messages
from streamer.web.influx.points import PointDecoder
from tests.commands import read_results
from tests.servers import eventually
from tests.streamer.web.influx.senders import POINTS, RECORDED, SERIES, TOKEN
from tests.streamer.web.service import serving

V1, V2, V3 = ROUTES = "/write", "/api/v2/write", "/api/v3/write_lp"
REQUESTS = json.loads(RECORDED.read_text())


@pytest.fixture(scope="module")
def stranger(shared):
    with httpx.Client(base_url=shared.url, trust_env=False, timeout=240) as client:
        yield client


@pytest.mark.parametrize("sender", REQUESTS)
def test_the_requests_of_real_clients_are_understood(service, stranger, sender):
    for sent in REQUESTS[sender]:
        body = base64.b64decode(sent["body"])
        answer = stranger.request(
            sent["method"], sent["url"], headers=sent["headers"], content=body
        )
        if sent["url"].startswith("/query"):
            assert answer.json() == {"results": [{"statement_id": 0}]}
        else:
            assert answer.status_code == 204, answer.text
    assert [(r.key, r.seconds, r.value) for r in service.learnt] == [(SERIES, *p) for p in POINTS]


@pytest.mark.parametrize(
    ("route", "precision", "stamp", "seconds", "repeated"),
    [
        (V1, "", 1766275200500000000, 1766275200.5, 1766275200500000000),
        (V1, "", 1766275200, 1.7662752, 1.7662752),
        (V1, "u", 2_500_000, 2.5, 2.5),
        (V1, "m", -2, -120, -120),
        (V1, "h", 490632, 1766275200, 1766275200),
        (V2, "s", 197301, 197301, 197301),
        (V2, "ms", 1766275200500, 1766275200.5, 1766275200500),
        (V2, "ms", 3000, 3, 3),
        (V2, "us", 0, 0, 0),
        (V3, "", 1766275200, 1766275200, 1766275200),
        (V3, "auto", 6_000_000_000, 6_000_000, 6_000_000),
        (V3, "millisecond", 1500, 1.5, 1.5),
    ],
)
def test_the_stated_precision_is_obeyed(service, route, precision, stamp, seconds, repeated):
    line = f"unit,of={precision}{stamp} v=1 {stamp}"
    assert service.post(route, params={"precision": precision}, content=line).status_code == 204
    assert [(result.seconds, result.time) for result in service.learnt] == [(seconds, repeated)]


@given(st.integers(-(2**63), 2**63) | st.integers(-(10**13), 10**13), st.integers(0, 3))
def test_any_time_is_scaled_or_rejected(stamp, power):
    decoder, unit = PointDecoder(Samples, FormatSettings()), 1000**power
    decoded = decoder.decode(as_messages([b"m a=1,b=2 %d" % stamp]), unit, partly=True)
    if decoded.rejections:
        assert abs(stamp * unit) > 2**63 - 1025
        assert (len(decoded.events), len(decoded.rejections)) == (0, 1)
    else:
        exact = float(Fraction(stamp * unit, 10**9))
        assert decoded.events.times.tolist() == pytest.approx([exact, exact], rel=1e-15)


def test_a_point_without_a_time_gets_the_servers(service):
    before = int(time.time())
    service.post(f"{V2}?precision=s", content="now a=1\nnow b=2")
    first, second = service.learnt
    assert before <= first.time == first.seconds == second.seconds <= time.time()
    service.post(f"{V2}?precision=s", content=f"now a=1 {first.time + 10}")
    assert service.ask("series", key="now/a", horizon=1)["times"] == [first.time, first.time + 10]


def test_the_precision_survives_the_journal(tmp_path, monkeypatch):
    """A copy of the folder before any checkpoint is what `kill -9` would leave."""
    monkeypatch.setattr("streamer.transports.pacing.SnapshotPacer.is_due", lambda pacer: False)
    state, crashed, output = tmp_path / "state", tmp_path / "crashed", tmp_path / "out.jsonl"
    with serving(("denoise", {"state": state, "output": str(output)})) as service:
        lines = "".join(f"m v=1 {stamp}\n" for stamp in (500, 1000, 1500, 2500))
        assert service.post(f"{V2}?precision=ms", content=lines).status_code == 204
        shutil.copytree(state, crashed)
    output.write_text("")
    with serving(("denoise", {"state": crashed, "output": str(output)})):
        pass
    assert [result["time"] for result in read_results(output)] == [0.5, 1, 1.5, 2, 2.5]


def test_a_partial_write_says_so_in_a_way_that_clients_do_not_retry(service):
    body = "# a comment\npart v=1 1\n\npart v=warm 2\npart v=3 1766275200000000000"
    v1, v2, v3 = (service.post(f"{route}?precision=s", content=body) for route in ROUTES)
    assert [result.value for result in service.learnt] == [1, 1, 1]
    assert (v1.status_code, v2.status_code, v3.status_code) == (400, 422, 400)
    message = (
        "partial write: line 4: the field value 'warm' is not a number; line 5: the time "
        "1766275200000000000 is not between 1677 and 2262; is `precision` right? dropped=2"
    )
    assert v1.json() == {"error": message}
    assert v2.json() == {"code": "unprocessable entity", "message": message}
    assert v3.json()["error"] == "partial write of line protocol occurred"
    assert [(line["line_number"], line["original_line"]) for line in v3.json()["data"]] == [
        *((4, "part v=warm 2"), (5, "part v=3 1766275200000000000"))
    ]


@pytest.mark.parametrize(
    ("url", "body", "headers", "status", "code"),
    [
        (V2, "", {}, 204, None),
        (V2, '{"value": 1}', {}, 400, "invalid"),
        (V2, "m v=1", {"Content-Encoding": "gzip"}, 400, "invalid"),
        (V2, "m v=1", {"Content-Encoding": "br"}, 415, "unsupported media type"),
        (f"{V2}?precision=days", "m v=1", {}, 400, "invalid"),
        pytest.param(V2, "m v=1\n" * (MAX_RECORDS + 1), {}, 413, "request too large", id="many"),
        (f"{V3}?accept_partial=false", "m v=1\nm v=warm", {}, 400, None),
        ("/query?q=SELECT+*+FROM+air", "", {}, 400, None),
    ],
)
def test_a_refused_request_teaches_nothing(service, url, body, headers, status, code):
    response = service.post(url, content=body, headers=headers)
    assert response.status_code == status
    assert (response.json().get("code") if response.content else None) == code
    assert not service.learnt


@pytest.mark.parametrize("route", ROUTES)
def test_the_token_is_taken_in_each_form_and_never_repeated(stranger, route, caplog):
    caplog.set_level(logging.DEBUG, "streamer")
    for secret, status in ((TOKEN, 400), (f"{TOKEN}é", 401), ("", 401)):
        basic = base64.b64encode(f"me:{secret}".encode()).decode()
        forms = f"Token {secret}", f"Token me:{secret}", f"bearer {secret}", f"Basic {basic}"
        ways = [{"headers": {"Authorization": form.strip().encode()}} for form in forms]
        for way in (*ways, {"params": {"u": "me", "p": secret}}):
            response = stranger.post(route, content="m v=warm", **way)
            assert response.status_code == status, way
            assert TOKEN not in response.text
    assert not [r for r in caplog.records if r.name != "httpx" and TOKEN in r.getMessage()]
    assert stranger.post(route, headers={"Authorization": "Basic !a"}).status_code == 401
    assert stranger.post(f"/v1/events?p={TOKEN}").status_code == 401


def test_among_several_jobs_the_database_names_one():
    ratings = {"name": "films", "row_column": "tags.user", "col_column": "tags.film"}
    with serving("denoise", ("complete", ratings | {"value_column": "fields.stars"})) as service:
        rating = "rating,user=ann,film=dune stars=4i"
        assert service.post(f"{V2}?bucket=films/autogen", content=rating).status_code == 204
        assert service.ask("predict", row="ann", col="dune")["fallback"] is False
        assert service.post(f"{V1}?db=denoise&rp=week", content="air v=1").status_code == 204
        assert service.ask("names", job="denoise")["names"] == ["air/v"]
        for url in (f"{V1}?db=telegraf", "/query?q=create+database+telegraf"):
            missing = service.post(url, content="air v=1")
            assert missing.status_code == 404
            assert missing.json()["error"].startswith("database not found: 'telegraf'; ")
        shown = service.get("/query?q=SHOW+DATABASES;").json()["results"][0]["series"][0]
        assert shown["values"] == [["denoise"], ["films"]]
        cross_site = service.post(f"{V1}?db=denoise", headers={"Origin": "http://other.example"})
        assert cross_site.status_code == 403

        assert service.get("/health").json()["status"] == "pass"
        service.runners[0].stop()
        eventually(service.runners[0].unready)
        assert (health := service.get("/health")).status_code == 503
        assert health.json()["message"] == "denoise: stopped"
        later = service.post(f"{V2}?bucket=denoise", content="air v=1")
        assert (later.status_code, later.headers["Retry-After"]) == (503, "1")
        assert service.head("/ping").headers["X-Influxdb-Version"]
