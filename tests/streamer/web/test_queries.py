import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from openapi_schema_validator import OAS31Validator
from openapi_spec_validator import validate
from PIL import Image

from streamer.formats.limits import MAX_ID_LENGTH
from tests.streamer.web.records import PERIOD, START, STEP, pixels, ratings, samples, wave
from tests.streamer.web.service import serving

AWKWARD = "a/b?c=d&e #%2F ü"


@pytest.fixture(scope="module")
def service():
    with serving("denoise", "complete") as service:
        service.learn(samples("pump") + samples(AWKWARD, 40), job="denoise")
        service.learn(ratings(), job="complete")
        yield service


def parity(ranked):
    return int(ranked["col"].removeprefix("film")) % 2


def test_a_series_has_its_window_forecast_and_components(service):
    view = service.ask("series", key="pump", horizon=30)
    assert view["values"] == [sample["value"] for sample in samples("pump")]
    assert view["times"] == [sample["time"] for sample in samples("pump")]
    np.testing.assert_allclose(view["estimates"][-100:], wave(range(200, 300)), atol=0.25)
    assert [point["time"] for point in view["forecast"]] == [
        START + STEP * n for n in range(300, 330)
    ]
    forecast = [point["value"] for point in view["forecast"]]
    np.testing.assert_allclose(forecast, wave(range(300, 330)), atol=0.3)
    waves = [c for c in view["components"] if c["period"] == pytest.approx(PERIOD, rel=0.02)]
    assert [c["amplitude"] for c in waves] == [pytest.approx(3, rel=0.1)]


def test_an_id_may_hold_any_text(service):
    assert service.ask("series", key=AWKWARD)["key"] == AWKWARD


def test_a_recommendation_is_unseen_and_to_the_users_taste(service):
    seen = {entry["col"] for entry in ratings() if entry["row"] == "user7"}
    answer = service.ask("recommend", row="user7", n=20)
    assert {ranked["col"] for ranked in answer["top"]} == {f"film{n}" for n in range(20)} - seen
    assert parity(answer["top"][0]) == 1
    assert parity(answer["top"][-1]) == 0
    assert not answer["fallback"]


def test_candidates_limit_a_recommendation(service):
    best, *_, worst = (ranked["col"] for ranked in service.ask("recommend", row="user7")["top"])
    top = service.ask("recommend", row="user7", candidate=[worst, best])["top"]
    assert [ranked["col"] for ranked in top] == [best, worst]


def test_a_prediction_is_what_the_next_result_reports(service):
    entry = {"row": "user3", "col": "film5"}
    predicted = service.ask("predict", **entry)["predicted"]
    (result,) = service.learn([entry | {"value": 5}], job="complete")
    assert result["predicted"] == pytest.approx(predicted)
    assert predicted > 4


def test_similar_columns_are_liked_by_the_same_rows(service):
    assert [parity(ranked) for ranked in service.ask("similar", col="film4", n=5)["top"]] == [0] * 5


@pytest.mark.parametrize("route", ["predict", "recommend", "similar"])
def test_an_unknown_id_gets_a_fallback_and_changes_nothing(service, route):
    def snapshots():
        with service.runners[1].locked_job("default") as job:
            return dict(job.snapshots(False))

    before = snapshots()
    assert service.ask(route, row="stranger", col="unmade")["fallback"]
    assert snapshots() == before


@pytest.mark.parametrize(
    ("request_line", "status", "words"),
    [
        ("series?key=fan", 404, "no series 'fan'"),
        ("predict?row=a&col=b&model=books", 404, "no model 'books'"),
        ("recommend?row=a&job=denoise", 404, "not one of 'complete'"),
        ("image", 404, "--ordered"),
        ("names", 400, "job="),
        ("recommend", 422, "row: Field required"),
        ("recommend?row=a&n=0", 422, "n: "),
        ("recommend?row=a&n=1001", 422, "1000"),
        ("similar?col=a&n=1001", 422, "1000"),
        ("series?key=pump&horizon=1001", 422, "1000"),
        pytest.param("recommend?row=a" + "&candidate=b" * 1001, 422, "1000", id="candidates"),
        pytest.param("recommend?row=" + "a" * (MAX_ID_LENGTH + 1), 422, "at most", id="long id"),
    ],
)
def test_a_bad_question_is_explained(service, request_line, status, words):
    response = service.get(f"/v1/{request_line}")
    assert response.status_code == status
    assert words in response.json()["detail"]


def test_names_come_in_pages(service):
    first = service.ask("names", job="denoise", n=1)
    assert first == {"names": [AWKWARD], "total": 2}
    assert service.ask("names", job="denoise", after=AWKWARD)["names"] == ["pump"]
    assert service.ask("names", job="denoise", contains="um") == {"names": ["pump"], "total": 1}


def test_the_answers_fit_the_openapi_document(service):
    document = service.get("/openapi.json").json()
    validate(document)
    question = {"key": "pump", "row": "user1", "col": "film1"}
    more = {"/v1/recommend_many": {"rows": "user1"}, "/v1/recommend_for": {"cols": "film1"}}
    checked = 0
    for path, operations in document["paths"].items():
        content = operations.get("get", {}).get("responses", {}).get("200", {}).get("content", {})
        if "application/json" in content and path.startswith("/v1/"):
            job = "denoise" if "series" in path or "alerts" in path else "complete"
            answer = service.ask(path.removeprefix("/v1/"), job=job, **more.get(path, question))
            schema = content["application/json"]["schema"]
            assert schema, path
            OAS31Validator(schema | {"components": document["components"]}).validate(answer)
            checked += 1
    assert checked == 11


def test_a_picture_has_the_pixels_that_never_arrived():
    with serving(("complete", {"ordered": True})) as service:
        service.learn(pixels())
        picture = np.array(Image.open(io.BytesIO(service.get("/v1/image").content)))
    assert picture.shape == (16, 24, 3)
    np.testing.assert_allclose(picture[8, [3, 21]], [[220, 0, 0], [0, 0, 220]], atol=50)


def test_a_deleted_row_leaves_the_recent_entries():
    with serving("complete") as service:
        service.learn([{"row": "ann", "col": "m1", "value": 4}])
        assert [entry["row"] for entry in service.ask("entries/recent")] == ["ann"]
        service.learn([{"row": "ann", "op": "delete_row"}])
        assert service.ask("entries/recent") == []


def test_reads_beside_the_stream_see_whole_batches_and_change_no_result():
    records = samples("pump", 400)
    batches = [records[at : at + 20] for at in range(0, 400, 20)]
    with serving("denoise") as quiet:
        expected = quiet.learn(records)
    with serving("denoise") as service, ThreadPoolExecutor(1) as thread:
        results, views = service.learn(batches[0]), []
        writing = thread.submit(lambda: [r for b in batches[1:] for r in service.learn(b)])
        while not (views and writing.done()):
            views.append(service.ask("series", key="pump"))
    assert results + writing.result() == expected
    for view in views:
        held = len(view["values"])
        assert held % 20 == 0
        assert view["values"] == [record["value"] for record in records[:held]]
        assert view["forecast"][0]["time"] == START + STEP * held


def test_a_picture_too_large_to_serve_is_refused():
    with serving(("complete", {"ordered": True})) as service:
        service.learn([{"row": 2048, "col": 2048, "value": 1}])
        assert "2,049 by 2,049" in service.get("/v1/image").text
