import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.streamer.web.records import START, STEP, pixels, ratings, samples
from tests.streamer.web.service import serving

MARKUP = '<img src=x onerror="document.title=1"><b>&amp;</b>'

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser(unavailable):
    chromium = shutil.which("chromium") or unavailable("chromium is not installed")
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=[offline]) as browser,
    ):
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a service's dashboard, and afterwards checks that the page behaved."""

    @contextmanager
    def visit(service):
        requests, errors = [], []
        with browser.new_page(viewport={"width": 1400, "height": 900}) as page:
            page.on("request", lambda request: requests.append(request.url))
            page.on("pageerror", lambda error: errors.append(error))
            page.on("console", lambda m: "Security Policy" in m.text and errors.append(m.text))
            page.goto(service.url)
            yield page
        assert errors == []
        assert all(url.removeprefix("blob:").startswith(service.url) for url in requests)

    return visit


def marks(page, kind):
    """Return the points of one of the chart's paths."""
    path = page.locator(f".chart path.{kind}").get_attribute("d")
    return set(re.findall(r"[ML]([\d.]+),([\d.]+)", path))


def test_a_series_is_plotted_and_follows_the_stream(visit):
    with serving("denoise") as service, visit(service) as page:
        expect(page.locator(".panel")).to_contain_text("No series here yet")
        results = service.learn(samples("pump", 200))
        expect(page.locator(".panel .note")).to_contain_text("a sample every 10 s")
        outliers = sum(result["outlier"] for result in results)
        assert len(marks(page, "value")) == 200 - outliers
        assert len(marks(page, "estimate")) == 200
        assert len(marks(page, "band")) > 300
        assert len(marks(page, "forecast")) == 48

        service.learn([{"key": "pump", "time": START + 200 * STEP, "value": 25}, {"value": "x"}])
        alerts = service.ask("jobs")[0]["incidents"].get("alert", 0)
        counts = [202, 1, alerts, outliers + 1, 1]
        expect(page.locator("#jobs td.number")).to_have_text(list(map(str, counts)))
        expect(page.locator(".chart path.outlier")).to_have_attribute(
            "d", re.compile(rf"^(M[^M]+){{{outliers + 1}}}$")
        )
        error = service.metric("lowrank_prediction_error")
        assert float(page.locator("td.error").inner_text()) == pytest.approx(error, rel=0.01)
        expect(page.locator("td.rate")).to_have_text(re.compile(r"^\d"))
        expect(page.locator("td.lag")).to_have_text("0")
        page.locator(".chart").hover()
        expect(page.locator(".tip")).to_contain_text(re.compile(r"UTC.*estimate"))


def test_an_alerting_series_is_listed_and_its_alert_is_shaded(visit):
    faulty = samples(MARKUP, 700)
    for record in faulty[600:620]:
        record["value"] += 30
    with serving("denoise") as service, visit(service) as page:
        service.learn(samples("1 calm"))
        expect(page.locator(".alerts")).to_have_text("No alert is on")
        service.learn(faulty[:620])
        expect(page.locator(".alerts button")).to_have_text([MARKUP])
        assert not marks(page, "alert")
        page.locator(".alerts button").click()
        expect(page.locator("select")).to_have_value(MARKUP)
        service.learn(faulty[620:])
        expect(page.locator(".alerts")).to_have_text("No alert is on")
        assert len(marks(page, "alert")) == 4
        assert len(marks(page, "baseline")) == 300


def test_a_rows_top_columns_and_the_picture_are_shown(visit):
    jobs = ("complete", {"name": "films"}), ("complete", {"name": "photo", "ordered": True})
    with serving(*jobs) as service:
        service.learn(ratings(), job="films")
        service.learn(pixels(), job="photo")
        top = [
            ranked["col"] for ranked in service.ask("recommend", job="films", row="user7")["top"]
        ]
        with visit(service) as page:
            page.get_by_label("Row to recommend for").first.fill("user7")
            expect(page.locator("[data-job=films] .answer td:first-child")).to_have_text(top)
            films = service.ask("jobs")[0]
            rates = [f"{films[name]:.1%}" for name in ("hit_rate", "popular_hit_rate")]
            expect(page.locator("[data-job=films] .hits strong")).to_have_text(rates)
            expect(page.locator("[data-job=photo] .hits")).to_be_empty()
            expect(page.locator("[data-job=photo] img")).to_have_js_property("naturalWidth", 24)


@pytest.mark.parametrize("width", [360, 800, 1250])
def test_no_figure_of_a_job_is_cut_off(visit, width):
    with serving("denoise", "complete") as service, visit(service) as page:
        service.learn(samples("pump", 200), job="denoise")
        page.set_viewport_size({"width": width, "height": 700})
        expect(page.locator(".panel .note").first).to_contain_text("(amplitude ")
        for whole in ("#jobs", "html"):
            assert page.locator(whole).evaluate("e => e.scrollWidth <= e.clientWidth"), whole


def test_an_id_that_holds_markup_shows_as_text(visit):
    with serving("denoise", "complete") as service:
        service.learn(samples(MARKUP, 30), job="denoise")
        pairs = [("other", MARKUP), (MARKUP, "other")]
        entries = [{"model": MARKUP, "row": row, "col": col, "value": 3} for row, col in pairs]
        service.learn(entries, job="complete")
        with visit(service) as page:
            expect(page.locator("option")).to_have_text([MARKUP, MARKUP])
            expect(page.locator(".chart path.estimate")).to_be_visible()
            expect(page.locator(".answer h3")).to_have_text(f"Top 1 for {MARKUP}")
            expect(page.locator(".answer td:first-child")).to_have_text(MARKUP)
            expect(page.locator(".latest td button")).to_have_text([MARKUP, "other"])
            assert page.locator("main img, main b").count() == 0
            assert page.title() == "lowrank"


def test_the_page_asks_for_the_token_and_says_when_the_service_is_gone(browser, tmp_path):
    (tmp_path / "token").write_text("sesame")
    with browser.new_page() as page:
        with serving("denoise", token_file=tmp_path / "token") as service:
            service.learn(samples("pump", 30))
            page.goto(service.url)
            page.fill("#token", "wrong")
            page.press("#token", "Enter")
            expect(page.get_by_role("alert")).to_have_text("That token was refused.")
            assert "pump" not in page.content()
            page.fill("#token", "sesame")
            page.press("#token", "Enter")
            expect(page.locator("option")).to_have_text("pump")
        expect(page.locator("#connection")).to_have_text("No answer from the service")
