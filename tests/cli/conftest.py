import json
from types import SimpleNamespace

import pandas as pd
import pytest
from click.testing import CliRunner

from fastagg.studies.commands import main

ONE_DAY = "arrival,departure,kwh\n2024-03-12 00:00,2024-03-13 00:00,24\n"


@pytest.fixture
def study(tmp_path, monkeypatch, request):
    """Runs a command on files given as text, in hourly slots unless the flags say otherwise."""
    monkeypatch.chdir(tmp_path)

    def run(flags="", *, command="solve", code=0, sessions=ONE_DAY, pixels=False, **series):
        if not pixels:
            request.getfixturevalue("no_pixels")
        arguments = [command, "sessions.csv", "--slot-minutes", "60", "--out", "out"]
        (tmp_path / "sessions.csv").write_text(sessions, "utf-8")
        for name, text in series.items():
            (tmp_path / f"{name}.csv").write_text(text, "utf-8")
            arguments += [f"--{name.replace('_', '-')}", f"{name}.csv"]
        result = CliRunner().invoke(main, arguments + flags.split(), catch_exceptions=False)
        assert result.exit_code == code, result.output
        if code:
            return result.output
        out = tmp_path / "out"
        summary = json.loads((out / "summary.json").read_text())
        load = pd.read_csv(out / "load.csv")
        return SimpleNamespace(said=result.output, summary=summary, load=load, out=out)

    return run
