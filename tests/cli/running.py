"""Runs the `fastagg` command inside the test's process."""

import json

from click.testing import CliRunner

from fastagg.studies.commands import main

BAD_INPUT = 2
INFEASIBLE = 3


def run(*arguments, code=0):
    """Returns all that the command prints, after checking its exit code."""
    texts = [str(argument) for argument in arguments]
    result = CliRunner().invoke(main, texts, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def read_summary(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))
