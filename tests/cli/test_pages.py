"""The HTML pages: that they escape what users' files hold, and that a section can be added."""

import re
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

import fastagg as fa
from fastagg.studies.report import contents
from tests.cli.samples import HEADER

CONTRIBUTING = Path(__file__).parents[2] / "docs/contributing.md"
ONE_NIGHT = "2024-03-12 18:00,2024-03-13 06:00,24\n"

# Each opens an element that no page has, or breaks out of the one that it stands in.
HOSTILE_FILE = "<mark id='file'>&lt;.csv"
HOSTILE_COLUMN = "Energy (kWh) <mark>"
HOSTILE_CURRENCY = '"><mark>&'
HOSTILE_BUS = "</td></script><mark id=bus>"


class Page(HTMLParser):
    """A page as a browser reads it: the names of its elements, and its text without scripts."""

    def __init__(self, html):
        super().__init__()
        self.tags = []
        self.text = ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        if self.cdata_elem not in ("script", "style"):
            self.text += data


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch, no_pixels):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def hostile_study():
    Path(HOSTILE_FILE).write_text(f"arrival,departure,{HOSTILE_COLUMN}\n{ONE_NIGHT}")
    grid = pd.DataFrame({"node": [HOSTILE_BUS], "parent": [None], "limit": [3]})
    return fa.Study(
        HOSTILE_FILE, currency=HOSTILE_CURRENCY, grid=grid, dated=True, price=0.3, slot_minutes=60
    )


def test_the_report_shows_hostile_names_as_text(hostile_study):
    page = Page(hostile_study.solve().write().read_text("utf-8"))
    assert "mark" not in page.tags
    assert page.tags.count("script") == 3  # the timeline's data, Plotly, and the buttons' code
    for name in HOSTILE_FILE, HOSTILE_COLUMN, HOSTILE_CURRENCY, HOSTILE_BUS:
        assert name in page.text


def test_a_comparison_shows_hostile_names_as_text(hostile_study):
    Path("plain.csv").write_text(HEADER + ONE_NIGHT)
    comparison = hostile_study.compare(
        hostile_study.replace(sessions="plain.csv"),
        hostile_study.replace(sessions="plain.csv", vehicles=9),  # its refusal names the bus
    )
    page = Page(comparison.write().read_text("utf-8"))
    assert "mark" not in page.tags
    for name in HOSTILE_FILE, HOSTILE_CURRENCY, HOSTILE_BUS:
        assert name in page.text
    view = Page(comparison._repr_html_())
    assert "mark" not in view.tags
    assert HOSTILE_BUS in view.text


def test_a_notebook_shows_hostile_names_as_text(hostile_study):
    view = Page(hostile_study.solve()._repr_html_())
    assert "mark" not in view.tags
    assert HOSTILE_CURRENCY in view.text


def test_a_control_character_is_spelled_out():
    right_to_left = "\u202e"
    Path(f"a{right_to_left}b.csv").write_text(HEADER + ONE_NIGHT, "utf-8")
    page = Page(fa.Study(f"a{right_to_left}b.csv").solve().write().read_text("utf-8"))
    assert right_to_left not in page.text
    assert r"Charging study: a\u202eb.csv" in page.text


def test_the_manuals_new_section_reaches_every_output(monkeypatch):
    examples = re.findall(r"```python\n(.*?)```", CONTRIBUTING.read_text("utf-8"), re.DOTALL)
    (example,) = [code for code in examples if "class RampSection" in code]
    names = {}
    exec(example, names)
    monkeypatch.setattr(contents, "SECTIONS", (*contents.SECTIONS, names["RampSection"]))

    Path("sessions.csv").write_text(HEADER + ONE_NIGHT)
    study = fa.Study("sessions.csv", dated=True, price=0.3, slot_minutes=60, max_kw=6)
    result = study.solve()
    finding = "The load rises by at most 6.00 kW in one slot."
    assert finding in str(result)
    assert result.summary["steepest_rise_kw"] == pytest.approx(6)
    assert result.plot("ramps").axes[0].get_ylabel() == "Slots"
    page = Page(result.write().read_text("utf-8"))
    assert finding in page.text
    assert "How fast the load changes" in page.text
    assert pd.read_csv("out/ramps.csv").change_kw.min() == pytest.approx(-6)

    study.solve(dated=False).write()
    assert not Path("out/ramps.csv").exists()
