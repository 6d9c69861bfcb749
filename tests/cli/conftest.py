from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest

from tests.cli.running import read_summary, run
from tests.cli.samples import ONE_DAY


class Output(NamedTuple):
    printed: str
    summary: dict
    load: pd.DataFrame
    folder: Path


@pytest.fixture
def study(tmp_path, monkeypatch, request):
    """Runs a command on files given as text, in hourly slots unless the flags say otherwise.

    Each further keyword is a flag that takes a file, with that file's text. It returns the
    `Output`; or, if a `code` of failure is expected, only what is printed.
    """
    monkeypatch.chdir(tmp_path)

    def run_study(flags="", *, command="solve", code=0, sessions=ONE_DAY, pixels=False, **files):
        if not pixels:
            request.getfixturevalue("no_pixels")
        arguments = [command, "sessions.csv", "--slot-minutes", "60", "--out", "out"]
        (tmp_path / "sessions.csv").write_text(sessions, "utf-8")
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text, "utf-8")
            arguments += [f"--{name.replace('_', '-')}", f"{name}.csv"]
        printed = run(*arguments, *flags.split(), code=code)
        if code != 0:
            return printed
        folder = tmp_path / "out"
        return Output(printed, read_summary(folder), pd.read_csv(folder / "load.csv"), folder)

    return run_study
