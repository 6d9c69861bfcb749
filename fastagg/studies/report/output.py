"""The files of a result or of a comparison, written whole or not at all."""

import contextlib
import json
from pathlib import Path
from typing import Any

from ..build import Setup
from ..files.whole import check_targets, written_whole
from ..settings import Settings
from ..study_file import inputs_of
from .page import comparison_page, study_page
from .tables import write_schedules, write_table

COMPARISON_VERSION = 1  # of comparison.json, and of the table that is written with it
_ALWAYS = ("load.csv", "load.png", "summary.json", "report.html", "rows.csv")
_TABLES = "schedules vehicles representatives surcharge capacity days months no_foresight unserved"
_PLANNING = "draws bands overloads hosting typical_days"
_SOMETIMES = [f"{name}.csv" for name in f"{_TABLES} bottlenecks nodes bills {_PLANNING}".split()]
_SOMETIMES += ["capacity.png", "grid.png"]


def check_folder(folder: Path, settings: Settings) -> None:
    check_targets(folder, _ALWAYS, inputs_of(settings))


def _outdated(folder: Path, inputs: list[Path]) -> list[str]:
    """The optional files that an earlier run lists as its own: they would not match this one."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        listed = json.loads((folder / "summary.json").read_text("utf-8"))["files"]
        kept = [path.resolve() for path in inputs]
        return [own for own in _SOMETIMES if own in listed and (folder / own).resolve() not in kept]
    return []


def write_result(folder: Path, setup: Setup, result: Any, pictures: Any) -> None:
    inputs, drawn = inputs_of(setup.settings), {n: d.png() for n, d in pictures.drawings.items()}
    page = study_page(result.summary, result.tables, drawn, pictures.timeline())
    with written_whole(folder, inputs, _outdated(folder, inputs)) as new:
        for name, table in result.tables.items():
            write_table(table, new / f"{name}.csv")
        for name in drawn:
            if f"{name}.png" in result.summary["files"]:
                (new / f"{name}.png").write_bytes(drawn[name])
        if setup.settings["schedules"]:
            write_schedules(setup, result.dispatch or result.equilibrium, new)
        (new / "report.html").write_text(page, "utf-8")
        (new / "summary.json").write_text(json.dumps(result.summary, indent=2) + "\n", "utf-8")


def write_comparison(folder: Path, comparison: Any, drawings: Any, inputs: list[Path]) -> None:
    drawn = {name: drawing.png() for name, drawing in drawings.items()}
    document = {
        "format_version": COMPARISON_VERSION,
        "variants": {name: own.summary for name, own in comparison.results.items()},
        "refused": comparison.refused,
        "differences": comparison.differences.to_dict("index"),
    }
    with written_whole(folder, inputs) as new:
        write_table(comparison.table.reset_index(), new / "comparison.csv")
        (new / "comparison.json").write_text(json.dumps(document, indent=2) + "\n", "utf-8")
        (new / "load.png").write_bytes(drawn["load"])
        (new / "report.html").write_text(comparison_page(comparison, drawn), "utf-8")
