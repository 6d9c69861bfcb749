"""The comparison and the pickled study that commit 54e7679 wrote still mean what they meant."""

import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.cli.running import run

STORED = Path(__file__).parents[1] / "fixtures/version3/comparison"
# Sentences may be reworded, and the solver may take another path to the same equilibrium.
FREE_TO_CHANGE = {
    *("assumptions", "caveats", "reading"),
    *("fastagg_version", "passes", "replans", "residual", "verification"),
}


@pytest.fixture(autouse=True)
def beside_the_stored_study(tmp_path, monkeypatch):
    for name in "study.toml", "sessions.csv":
        shutil.copy(STORED / name, tmp_path)
    monkeypatch.chdir(tmp_path)


def assert_holds(new, old, path):
    """Everything in the old JSON value is in the new one, which may have further keys."""
    if isinstance(old, dict):
        for key in old:
            assert key in new, f"{path} has lost {key}"
            if key not in FREE_TO_CHANGE:
                assert_holds(new[key], old[key], f"{path}.{key}")
    elif isinstance(old, list):
        for position, (new_item, old_item) in enumerate(zip(new, old, strict=True)):
            assert_holds(new_item, old_item, f"{path}[{position}]")
    elif isinstance(old, float):
        assert new == pytest.approx(old, abs=1e-5), path
    else:
        assert new == old, path


def test_a_comparison_gives_what_it_gave(no_pixels):
    run("compare", "study.toml", "--capacity", "2,6")
    old_table = pd.read_csv(STORED / "comparison.csv")
    new_table = pd.read_csv("comparison/comparison.csv")
    pd.testing.assert_frame_equal(new_table[old_table.columns], old_table, atol=1e-6)

    old = json.loads((STORED / "comparison.json").read_text("utf-8"))
    new = json.loads(Path("comparison/comparison.json").read_text("utf-8"))
    for part in "format_version", "variants", "differences":
        assert_holds(new[part], old[part], part)
    assert list(new["refused"]) == list(old["refused"]) == ["capacity = 2"]


def test_a_pickled_study_opens_whole():
    study = pickle.loads((STORED / "study.pickle").read_bytes())
    assert study.name == "study"
    assert study.settings["price_timezone"] == "UTC"
    assert study.settings["capacity"] == [6]
    assert study.solve().summary["site"]["fixed"] == 10  # from a rate that was held in memory
