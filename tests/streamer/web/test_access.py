import httpx
import pytest

from streamer.errors import UserError
from streamer.web.access import Access
from streamer.web.address import bind, parse_address
from streamer.web.settings import WebSettings
from tests.streamer.web.service import Service, serving

OPEN = {"/metrics", "/healthz", "/readyz", "/ping", "/health"}


@pytest.fixture(autouse=True)
def no_token_from_outside(monkeypatch):
    monkeypatch.delenv("LOWRANK_TOKEN", raising=False)
    monkeypatch.delenv("LOWRANK_READ_TOKEN", raising=False)


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    token_file = tmp_path_factory.mktemp("access") / "token"
    token_file.write_text("sesame")
    with serving("denoise", "complete", token_file=token_file) as service:
        service.learn([{"key": "private-key", "value": 1}], job="denoise")
        service.learn([{"row": "private-row", "col": "private-col", "value": 1}], job="complete")
        yield service


@pytest.mark.parametrize(
    "given", [None, "Bearer sesam", "Bearer sesame!", "Basic sesame", "sesame"]
)
def test_every_data_route_refuses_a_request_without_the_token(locked, given):
    paths = locked.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in paths.keys() - OPEN for method in paths[path]]
    assert len(routes) == 18
    with httpx.Client(base_url=locked.url, trust_env=False) as stranger:
        for method, path in routes:
            response = stranger.request(method, path, headers=given and {"Authorization": given})
            assert response.status_code == 401, path
            assert response.headers["WWW-Authenticate"] == "Bearer"
            assert locked.request(method, path).status_code != 401, path


def test_a_token_that_was_dropped_at_a_redirect_is_pointed_out(locked):
    response = httpx.get(f"{locked.url}/v1/series?hop=0", trust_env=False)
    assert "--location-trusted" in response.json()["detail"]


@pytest.mark.parametrize("path", [*sorted(OPEN), "/", "/dashboard/main.js", "/openapi.json"])
def test_the_open_routes_hold_no_id(locked, path):
    response = httpx.get(locked.url + path, trust_env=False)
    assert response.is_success
    assert "private" not in response.text


@pytest.mark.parametrize("listen", ["8080", "localhost:8080", "[::1]:8080"])
def test_loopback_needs_no_token(listen):
    assert Access.of(WebSettings(), parse_address(listen)) == Access()


@pytest.mark.parametrize("listen", ["0.0.0.0:8080", "[::]:8080", "worker.example:8080"])
def test_other_addresses_need_a_token_unless_the_user_says_not(listen, monkeypatch):
    address = parse_address(listen)
    with pytest.raises(UserError, match=r"LOWRANK_TOKEN.*--anonymous"):
        Access.of(WebSettings(), address)
    assert Access.of(WebSettings(anonymous=True), address) == Access(anonymous=True)
    monkeypatch.setenv("LOWRANK_TOKEN", "sesame")
    assert Access.of(WebSettings(), address) == Access(b"sesame")


@pytest.mark.parametrize(
    ("content", "words"), [(None, "cannot read"), ("\n", "is empty"), ("two\nlines", "one line")]
)
def test_a_bad_token_file_is_explained(tmp_path, content, words):
    if content is not None:
        (tmp_path / "token").write_text(content)
    with pytest.raises(UserError, match=words):
        Access.of(WebSettings(token_file=tmp_path / "token"), parse_address("0"))


def test_without_a_token_other_sites_cannot_use_a_visitors_browser():
    def post(**headers):
        return service.post("/v1/events", json={"value": 1}, headers=headers).status_code

    with serving("denoise") as service:
        assert service.get("/v1/jobs", headers={"Host": "other.example"}).status_code == 403
        assert post(Origin="http://other.example") == 403
        assert post(**{"Sec-Fetch-Site": "cross-site"}) == 403
        assert post(Origin=service.url) == 200


def test_a_bad_or_busy_address_is_explained():
    with pytest.raises(UserError, match="HOST:PORT"):
        parse_address("localhost")
    with bind(parse_address("0")) as taken, pytest.raises(UserError, match="already in use"):
        bind(parse_address(str(taken.getsockname()[1])))


def test_the_second_token_may_read_but_not_post(tmp_path):
    (tmp_path / "token").write_text("sesame")
    (tmp_path / "reader").write_text("peek")
    tokens = {"token_file": tmp_path / "token", "read_token_file": tmp_path / "reader"}
    with serving("complete", **tokens) as service, Service(service.url, "peek") as reader:
        service.learn([{"row": "ann", "col": "dune", "value": 1}])
        paths = service.get("/openapi.json").json()["paths"]
        for path in paths.keys() - OPEN:
            if "get" in paths[path]:
                assert reader.get(path).status_code == service.get(path).status_code, path
            else:
                assert reader.post(path, json={"row": 1, "col": 2}).status_code == 403, path
        assert httpx.post(f"{service.url}/write?p=peek", trust_env=False).status_code == 403
        assert reader.ask("recommend", row="bob")["top"][0]["col"] == "dune"
        assert service.metric("lowrank_records_in_total") == 1


def test_with_the_second_token_alone_nobody_posts(monkeypatch):
    monkeypatch.setenv("LOWRANK_READ_TOKEN", "peek")
    with serving("complete") as stranger, Service(stranger.url, "peek") as reader:
        for headers in ({}, {"Authorization": "Bearer"}):
            assert stranger.get("/v1/names", headers=headers).status_code == 401
            assert stranger.post("/write?p=", headers=headers).status_code == 401
        assert reader.get("/v1/names").status_code == 200
        assert reader.post("/v1/events", json={"row": 1, "col": 2}).status_code == 403
    monkeypatch.setenv("LOWRANK_TOKEN", "peek")
    with pytest.raises(UserError, match="the same as the one that may post"):
        Access.of(WebSettings(), parse_address("0"))
