import shutil

import pytest
from click.testing import CliRunner

from fastagg.studies.commands import main

RANGE = "timeline._fullLayout.xaxis.range.map(timeline._fullLayout.xaxis.r2l)"
HOSTILE = "<i>&amp;</i>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    flags = ["--currency", HOSTILE, "--capacity", "14"]
    for command in ["example", str(folder)], ["solve", str(folder / "study.toml"), *flags]:
        assert CliRunner().invoke(main, command, catch_exceptions=False).exit_code == 0
    return folder / "results/report.html"


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on the PATH to show the report in")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.mark.parametrize("width", [1200, 375])
def test_the_report_works_offline(browser, report, width):
    page, trouble = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
    page.on("pageerror", trouble.append)
    page.on(
        "request", lambda own: own.url.startswith(("file:", "data:")) or trouble.append(own.url)
    )
    page.goto(report.as_uri())
    page.wait_for_selector("#timeline .js-line")

    def days():
        first, last = page.evaluate(RANGE)
        return (last - first) / 864e5

    assert page.inner_text("h1 + p").count(". ") == 2
    assert HOSTILE in page.inner_text("h1 + p") and HOSTILE in page.text_content(".y2title")
    assert page.locator("i").count() == 0 and days() == pytest.approx(56)
    page.click("button[value='7']")
    assert days() == pytest.approx(7)
    page.locator("#timeline").scroll_into_view_if_needed()
    box = page.locator("#timeline .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 40, steps=5)
    page.mouse.up()
    page.wait_for_timeout(300)
    assert days() == pytest.approx(3.5, abs=0.3)
    page.click("button[value=worst]")
    assert days() == pytest.approx(1)
    assert page.evaluate("[...document.images].filter(own => own.naturalWidth).length") == 4
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert not trouble
