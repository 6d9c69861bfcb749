"""The page of a study on true dates, as Chromium shows it."""

import shutil

import pytest

from tests.cli.running import run

HOSTILE_CURRENCY = "<i>&amp;</i>"
MILLISECONDS_PER_DAY = 86_400_000


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    run("example", folder)
    run("solve", folder / "study.toml", "--currency", HOSTILE_CURRENCY, "--capacity", 14)
    return folder / "results/report.html"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("there is no chromium on the PATH to show the report in")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def watch_for_trouble(page):
    """Returns a list that collects the page's errors, and any request for another resource."""
    trouble = []

    def on_message(message):
        if message.type == "error":
            trouble.append(message.text)

    def on_request(request):
        if not request.url.startswith(("file:", "data:")):
            trouble.append(request.url)

    page.on("console", on_message)
    page.on("request", on_request)
    page.on("pageerror", trouble.append)
    return trouble


def shown_days(page):
    """The first and the last time that the timeline shows, in days."""
    ends = page.evaluate("timeline._fullLayout.xaxis.range.map(timeline._fullLayout.xaxis.r2l)")
    return [milliseconds / MILLISECONDS_PER_DAY for milliseconds in ends]


def width_in_days(page):
    first, last = shown_days(page)
    return last - first


def drag_across_the_middle_half(page):
    page.locator("#timeline").scroll_into_view_if_needed()
    box = page.locator("#timeline .nsewdrag").first.bounding_box()
    height = box["y"] + 40
    page.mouse.move(box["x"] + 0.25 * box["width"], height)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.75 * box["width"], height, steps=5)
    page.mouse.up()
    page.wait_for_timeout(300)


@pytest.mark.parametrize("window_width", [1200, 375])
def test_the_report_works_offline(browser, report, window_width):
    page = browser.new_page(viewport={"width": window_width, "height": 800})
    trouble = watch_for_trouble(page)
    page.goto(report.as_uri())
    page.wait_for_selector("#timeline .js-line")

    headline = page.inner_text("h1 + p")
    assert len(headline.split(". ")) == 3
    assert HOSTILE_CURRENCY in headline
    assert HOSTILE_CURRENCY in page.text_content(".y2title")
    assert page.locator("i").count() == 0
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 4

    assert width_in_days(page) == pytest.approx(56)
    page.click("button[value='7']")
    assert width_in_days(page) == pytest.approx(7)
    drag_across_the_middle_half(page)
    assert width_in_days(page) == pytest.approx(3.5, abs=0.3)
    page.click("button[value=worst]")
    assert width_in_days(page) == pytest.approx(1)
    start, end = shown_days(page)
    page.click("button[value=later]")
    assert shown_days(page) == pytest.approx([end, end + 1], abs=1e-3)
    page.click("button[value=earlier]")
    assert shown_days(page) == pytest.approx([start, end], abs=1e-3)
    page.click("button[value=all]")
    assert width_in_days(page) == pytest.approx(56)

    assert page.evaluate("document.documentElement.scrollWidth") <= window_width
    assert trouble == []
