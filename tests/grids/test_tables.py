"""`read_grid` on tables with a row for each node."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fastagg as fa
from fastagg.studies.commands import main

# One grid in several dialects: T feeds A, which feeds B, which has no limit.
TEXTS = {
    "plain": "node,parent,limit\nT,,400\nA,T,90.5\nB,A,\n",
    "German": "Netzplan 2025;;\r\n\r\nKnoten;Vorgänger;Grenze [kVA]\r\n"
    "T;-;400\r\nA;T;90,5\r\nB;A;inf\r\n",
    "megawatts": "Rating (MVA)\tParent node\tNode\n0.4\tT\tT\n0.0905\tT\tA\nn/a\tA\tB\n",
    "spaced unit": "Node,Parent,Limit (K W)\nT,,400\nA,T,90.5\nB,A,\n",
    "units in cells": "name,fed by,capacity\nT,none,0.4 MW\nA,T,90.5 kW\nB,A,unlimited\n",
}
TABLE = pd.DataFrame({"node": list("TAB"), "parent": [None, "T", "A"], "limit": [400, 90.5, None]})
WRITERS = {
    "xlsx": lambda path: TABLE.to_excel(path, index=False),
    "parquet": lambda path: TABLE.to_parquet(path),
    "json": lambda path: TABLE.to_json(path, orient="records"),
}


def assert_known_grid(grid):
    assert grid.parent.tolist() == [-1, 0, 1]
    assert grid.locate(["B", "T"]).tolist() == [2, 0]
    np.testing.assert_allclose(grid.limit, [400, 90.5, np.inf])


@pytest.mark.parametrize("dialect", TEXTS)
def test_a_table_as_people_type_it(dialect, tmp_path):
    path = tmp_path / "grid.csv"
    path.write_text(TEXTS[dialect], "cp1252")
    assert_known_grid(fa.read_grid(path))


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_table_in_other_formats(suffix, tmp_path):
    path = tmp_path / f"grid.{suffix}"
    WRITERS[suffix](path)
    assert_known_grid(fa.read_grid(path))


@pytest.mark.parametrize("last_line", ["Total,,490", "```"])
def test_a_line_below_the_table_is_not_taken_for_a_node(last_line, tmp_path):
    path = tmp_path / "grid.csv"
    path.write_text(TEXTS["plain"] + last_line)
    with pytest.raises(fa.InputError, match="line 5 is joined to nothing"):
        fa.read_grid(path)


def test_numbered_nodes_keep_their_numbers_as_labels():
    grid = fa.read_grid(pd.DataFrame({"node": [7, 0, 3], "parent": [3, np.nan, 0], "limit_kw": 5}))
    assert grid.parent.tolist() == [2, -1, 1]
    assert grid.locate([0, 3.0, "7"]).tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    "rows, message",
    [
        ("T,,4\nA,B,1\nB,A,1", r"\(A\) has no way to a root, for its parents form a loop"),
        ("T,,4\nA,X,1", "parent 'X' on line 3 is unknown"),
        ("T,,4\nA,T,1\nA,T,2", "line 4 repeats the node 'A'"),
        ("T,,4\nA,T,much", "'much' on line 3 is not a number"),
        ("T,,4\nA,T,250 A", "not a power"),
        ("T,,4\nA,T,-1", "limit is -1"),
    ],
)
def test_bad_tables(rows, message, tmp_path):
    (tmp_path / "grid.csv").write_text(f"node,parent,limit\n{rows}")
    with pytest.raises(fa.InputError, match=message):
        fa.read_grid(tmp_path / "grid.csv")


def run_command(*arguments):
    """Runs `fastagg` with these arguments, and returns what it printed."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False).output


def test_the_example_on_a_grid(tmp_path):
    run_command("example", tmp_path, "--grid")
    assert "lossless sums" in run_command("solve", tmp_path / "study.toml", "--schedules")
    figures = json.loads((tmp_path / "results/summary.json").read_text())
    assert figures["grid"]["highest_loading"] == pytest.approx(1)
    assert figures["grid"]["binding"] == 2

    schedules = pd.read_csv(tmp_path / "results/schedules.csv")
    assert len(schedules) == 180
    # One binding limit is the 50 kW into node 55. It feeds the last six nodes, with 3 kW each.
    behind_the_limit = schedules[schedules.node >= 55]
    flow = behind_the_limit.filter(like=":").sum() + 6 * 3
    assert flow.max() == pytest.approx(50)


def test_a_session_that_overloads_its_street_names_it(tmp_path):
    run_command("example", tmp_path, "--grid")
    sessions = tmp_path / "one_session.csv"
    sessions.write_text("in,out,kWh,bus\n2024-03-12 18:00,2024-03-12 19:00,90,street F 9")
    flags = ["--grid", tmp_path / "grid.csv", "--node", "bus", "--dated", "--out", tmp_path / "out"]
    assert "(street F" in run_command("solve", sessions, *flags)
