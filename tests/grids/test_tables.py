import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fastagg as fa
from fastagg.studies.commands import main

FORMS = {
    "plain": "node,parent,limit\nT,,400\nA,T,90.5\nB,A,\n",
    "German": "Netzplan 2025;;\r\n\r\nKnoten;Vorgänger;Grenze [kVA]\r\n"
    "T;-;400\r\nA;T;90,5\r\nB;A;inf\r\n",
    "megawatts": "Rating (MVA)\tParent node\tNode\n0.4\tT\tT\n0.0905\tT\tA\nn/a\tA\tB\n",
    "spaced unit": "Node,Parent,Limit (K W)\nT,,400\nA,T,90.5\nB,A,\n",
    "units in cells": "name,fed by,capacity\nT,none,0.4 MW\nA,T,90.5 kW\nB,A,unlimited\n",
}


@pytest.mark.parametrize("form", [*FORMS, "xlsx", "parquet", "json"])
def test_a_table_as_people_save_it(form, tmp_path):
    path = tmp_path / f"grid.{form}"
    frame = pd.DataFrame(
        {"node": list("TAB"), "parent": [None, "T", "A"], "limit": [400, 90.5, None]}
    )
    writers = {"xlsx": lambda own: frame.to_excel(own, index=False), "parquet": frame.to_parquet}
    writers["json"] = lambda own: frame.to_json(own, orient="records")
    writers.get(form, lambda own: own.write_text(FORMS[form], "cp1252"))(path)
    grid = fa.read_grid(path)
    assert grid.parent.tolist() == [-1, 0, 1] and grid.locate(["B", "T"]).tolist() == [2, 0]
    np.testing.assert_allclose(grid.limit, [400, 90.5, np.inf])


@pytest.mark.parametrize("last", ["Total,,490", "```"])
def test_a_line_below_the_table_is_not_taken_for_a_node(last, tmp_path):
    (path := tmp_path / "grid.csv").write_text(FORMS["plain"] + last)
    with pytest.raises(fa.InputError, match="line 5 is joined to nothing"):
        fa.read_grid(path)


def test_numbered_nodes_keep_their_numbers_as_labels():
    grid = fa.read_grid(pd.DataFrame({"node": [7, 0, 3], "parent": [3, np.nan, 0], "limit_kw": 5}))
    assert grid.parent.tolist() == [2, -1, 1] and grid.locate([0, 3.0, "7"]).tolist() == [1, 2, 0]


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


def test_the_example_on_a_grid(tmp_path):
    def run(*arguments):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        return result.output

    run("example", tmp_path, "--grid")
    assert "lossless sums" in run("solve", tmp_path / "study.toml", "--schedules")
    figures = json.loads((tmp_path / "results/summary.json").read_text())
    assert figures["grid"]["highest_loading"] == pytest.approx(1) and figures["grid"]["binding"] > 1
    schedules = pd.read_csv(tmp_path / "results/schedules.csv")
    street = schedules[schedules.node > 50].filter(like=":").sum() + 30
    assert len(schedules) == 180 and 60 < street.max() <= 95 + 1e-6

    (tmp_path / "own.csv").write_text(
        "in,out,kWh,bus\n2024-03-12 18:00,2024-03-12 19:00,90,street F 9"
    )
    flags = "--grid", tmp_path / "grid.csv", "--node", "bus", "--dated", "--out", tmp_path / "own"
    assert "(street F" in run("solve", tmp_path / "own.csv", *flags)
