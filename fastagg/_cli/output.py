"""A study's files, written whole or not at all."""

import contextlib
import json
from pathlib import Path

from .._io.whole import check_targets, written_whole
from .._results.simulation import Simulation
from .build import Result, Study
from .pictures import draw_pictures
from .report import render
from .settings import Settings
from .summary import Summary
from .tables import DIGITS, make_tables, write_schedules

ALWAYS = ("load.csv", "load.png", "summary.json", "report.html", "rows.csv")
_TABLES = "schedules vehicles representatives surcharge capacity days months no_foresight unserved"
_SOMETIMES = [f"{name}.csv" for name in f"{_TABLES} bottlenecks nodes".split()]
_SOMETIMES += ["capacity.png", "grid.png"]


def _inputs(settings: Settings) -> list[Path]:
    return [
        settings[name]
        for name in ("study", "sessions", "prices", "base_load", "capacity_file", "grid")
        if isinstance(settings[name], Path)
    ]


def check_output(settings: Settings) -> None:
    """Before the work, so that a wrong folder costs no time."""
    check_targets(settings["out"], ALWAYS, _inputs(settings))


def _outdated(settings: Settings) -> list[str]:
    """The optional files that an earlier run lists as its own: they would not match this one."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        listed = json.loads((settings["out"] / "summary.json").read_text("utf-8"))["files"]
        inputs = [path.resolve() for path in _inputs(settings)]
        return [
            name
            for name in _SOMETIMES
            if name in listed and (settings["out"] / name).resolve() not in inputs
        ]
    return []


def write_output(
    study: Study, result: Result, online: Simulation | None, summary: Summary
) -> list[str]:
    """Returns the names of the files."""
    settings, tables = study.settings, make_tables(study, result.eq, online) | result.tables
    pictures, timeline = draw_pictures(study, result, online, summary)
    report = render(summary, tables, pictures, timeline)
    with written_whole(settings["out"], _inputs(settings), _outdated(settings)) as folder:
        for name, table in tables.items():
            table.to_csv(folder / name, index=False, float_format=DIGITS)
        for name in {"load", "capacity", "grid"} & set(pictures):
            (folder / f"{name}.png").write_bytes(pictures[name])
        if settings["schedules"]:
            write_schedules(study, result.eq, folder)
        (folder / "report.html").write_text(report, "utf-8")
        names = sorted({*ALWAYS, *(path.name for path in folder.iterdir())})
        text = json.dumps(summary | {"files": names}, indent=2)
        (folder / "summary.json").write_text(text + "\n", "utf-8")
    return names
