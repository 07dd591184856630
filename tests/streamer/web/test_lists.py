import pytest

from tests.solvers.online.matrix.streams import grouped
from tests.streamer.web.service import serving


@pytest.fixture(scope="module")
def shop():
    with serving("complete") as service:
        assert service.ask("jobs")[0]["hit_rate"] is None
        service.learn([{"op": "describe", "col": n, "tags": ["sale"]} for n in range(0, 200, 3)])
        rows, cols = (ids.tolist() for ids in grouped())
        service.learn(
            [{"row": r, "col": c, "event": "view"} for r, c in zip(rows, cols, strict=True)]
        )
        yield service


def cols(answer):
    return [int(ranked["col"]) for ranked in answer["top"]]


@pytest.mark.parametrize(
    ("route", "whose"),
    [("recommend", {"row": 5}), ("recommend_for", {"cols": [1, 5]}), ("similar", {"col": 5})],
)
def test_each_kind_of_list_takes_the_choices(shop, route, whose):
    def listed(**choices):
        return cols(shop.ask(route, **whose, **choices))

    whole = listed(n=200)
    assert {col % 4 for col in whole[:10]} == {1}
    assert listed(n=5, offset=5) == whole[5:10]
    assert listed(exclude=whole[:2]) == whole[2:12]
    assert listed(tags="sale") == [col for col in whole if col % 3 == 0][:10]
    assert listed(candidate=whole[9], candidates=whole[3:5]) == [*whole[3:5], whole[9]]
    shop.learn([{"op": "describe", "col": whole[0], "hidden": True}])
    assert listed() == whole[1:11]
    shop.learn([{"op": "describe", "col": whole[0], "hidden": False}])
    assert listed() == whole[:10]


def test_seen_columns_the_order_and_many_rows(shop):
    assert len(cols(shop.ask("recommend", row=5, n=200, include_seen=True))) == 200
    assert shop.ask("recommend", row=5, by="rating") != shop.ask("recommend", row=5)
    many = shop.ask("recommend_many", rows=[5, "new"], n=3)
    assert many == [shop.ask("recommend", row=row, n=3) for row in (5, "new")]
    assert shop.ask("recommend_for", cols="unknown")["fallback"]


def test_the_jobs_own_choices_hold_unless_a_query_says_otherwise():
    with serving(("complete", {"include_seen": True})) as service:
        service.learn([{"row": 1, "col": 2}])
        assert cols(service.ask("recommend", row=1)) == [2]
        assert cols(service.ask("recommend", row=1, include_seen=False)) == []


@pytest.mark.parametrize(
    ("query", "detail"),
    [
        ("recommend?row=5&tag=sale", "no parameter 'tag'; did you mean 'tags'?"),
        ("recommend?row=5&limit=3", "no parameter 'limit'; it takes 'row'"),
        ("recommend?row=5&row=6", "row: it is given more than once"),
        ("predict?row=5&col=1&col=2", "col: it is given more than once"),
        ("recommend?row=5&by=best", "by: "),
        ("recommend?row=5&offset=-1", "offset: "),
        ("recommend?row=5&include_seen=perhaps", "include_seen: "),
        ("recommend?row=5&tags=", "a tag is text"),
        ("recommend_for", "cols: "),
        ("recommend_for?cols=1&col=5", "did you mean 'cols'?"),
    ],
)
def test_a_bad_parameter_is_named(shop, query, detail):
    response = shop.get(f"/v1/{query}")
    assert response.status_code == 422
    assert detail in response.json()["detail"]


def test_the_hit_rate_is_in_the_metrics_beside_that_of_the_most_popular(shop):
    (status,), entries = shop.ask("jobs"), shop.metric("lowrank_list_entries_total")
    assert 3000 < entries <= 4000
    assert status["hit_rate"] > 1.5 * status["popular_hit_rate"] > 0
    for name, field in (("ours", "hit_rate"), ("popular", "popular_hit_rate")):
        assert shop.metric("lowrank_hit_rate", list=name) == status[field]
        assert shop.metric("lowrank_list_hits_total", list=name) / entries == pytest.approx(
            status[field]
        )
