"""Writes the files of a study or of a comparison: all of them or none, and never over an input."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ..files.atomic_output import check_targets, written_whole
from . import contents
from .comparison import ComparisonReport
from .csv_files import write_table
from .page import render_page
from .report import PAGE_FILE, SUMMARY_FILE, Report
from .schedules import SCHEDULES_FILE, VEHICLES_FILE, write_schedules

_FILES_OF_EVERY_STUDY = ("load.csv", "load.png", SUMMARY_FILE, PAGE_FILE, "rows.csv")


def check_folder(folder: Path, input_files: list[Path]) -> None:
    """Raises `InputError` if no study at all could be written into this folder."""
    check_targets(folder, _FILES_OF_EVERY_STUDY, input_files)


def write_study(
    folder: Path, report: Report, tables: Mapping[str, pd.DataFrame], summary: Mapping[str, object]
) -> Path:
    """Writes a study's page, summary, tables and pictures. Returns the path of the page."""
    input_files = report.study.settings.input_files()
    pngs = {name: picture.png() for name, picture in report.pictures.items()}
    page = render_page(report.title, report.page_blocks(), pngs)
    with written_whole(folder, input_files, _outdated_files(folder, input_files)) as staging:
        for name, table in tables.items():
            write_table(table, staging / f"{name}.csv")
        for name, picture in report.pictures.items():
            if picture.is_saved:
                (staging / f"{name}.png").write_bytes(pngs[name])
        if report.study.settings.schedules:
            write_schedules(report.study, staging)
        (staging / PAGE_FILE).write_text(page, "utf-8")
        _write_json(summary, staging / SUMMARY_FILE)
    return folder / PAGE_FILE


def write_comparison(
    folder: Path,
    report: ComparisonReport,
    table: pd.DataFrame,
    document: Mapping[str, object],
    input_files: list[Path],
) -> Path:
    """Writes a comparison's page, table, JSON and picture. Returns the path of the page."""
    pngs = {name: picture.png() for name, picture in report.pictures.items()}
    page = render_page("Charging studies compared", report.page_blocks(), pngs)
    with written_whole(folder, input_files) as staging:
        write_table(table.reset_index(), staging / "comparison.csv")
        _write_json(document, staging / "comparison.json")
        (staging / "load.png").write_bytes(pngs["load"])
        (staging / PAGE_FILE).write_text(page, "utf-8")
    return folder / PAGE_FILE


def _write_json(document: Mapping[str, object], path: Path) -> None:
    path.write_text(json.dumps(document, indent=2) + "\n", "utf-8")


def _outdated_files(folder: Path, input_files: list[Path]) -> list[str]:
    """The optional files of an earlier study in this folder, which would not match the new one.

    A file counts only if the earlier summary.json lists it, so that none of the user's is removed.
    """
    optional_files = [SCHEDULES_FILE, VEHICLES_FILE]
    for section in contents.SECTIONS:
        optional_files += section.optional_files
    try:
        earlier_files = json.loads((folder / SUMMARY_FILE).read_text("utf-8"))["files"]
        inputs = [path.resolve() for path in input_files]
        return [
            name
            for name in optional_files
            if name in earlier_files and (folder / name).resolve() not in inputs
        ]
    except (OSError, ValueError, KeyError, TypeError):  # there is no summary, or it is not ours
        return []
