"""The manual's code and commands, the docstrings' examples and the example scripts all run."""

import doctest
import importlib
import inspect
import os
import pkgutil
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy
import pandas
import pytest
from click.testing import CliRunner

import fastagg
from fastagg.bench.__main__ import main as bench
from fastagg.bench._timing import timed
from fastagg.studies.commands import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(python|console|toml)\n(.*?)```", re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name
)
def test_a_pages_examples_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if page.name != "README.md":
        request.getfixturevalue("no_pixels")
    names = {}
    for kind, code in BLOCK.findall(page.read_text("utf-8")):
        if kind == "python":
            exec(code, names)
        elif kind == "toml":  # named by its first line; a file that is not there is a public one
            Path(code.split()[1]).write_text(code)
            for name in re.findall(r'"(\S+\.csv)"', code):
                if not Path(name).exists():
                    os.symlink(request.getfixturevalue("data") / name, name)
        else:
            for line in code.splitlines():
                result = CliRunner().invoke(main, shlex.split(line)[1:], catch_exceptions=False)
                assert result.exit_code == 0, result.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_every_exported_name_is_in_the_reference():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    assert [
        name
        for name in fastagg.__all__
        if f":: fastagg.{name}" not in reference or not getattr(fastagg, name).__doc__
    ] == []


@pytest.mark.parametrize("name", sorted(set(fastagg.__all__) - {"scenarios"}))
def test_every_exported_name_has_an_example_and_a_short_signature(name):
    own = getattr(fastagg, name)
    assert "Examples\n" in own.__doc__ and ">>> " in own.__doc__
    assert name.endswith("Error") or len(str(inspect.signature(own))) < 700


def test_docstring_examples():
    modules = [
        importlib.import_module(found.name)
        for found in pkgutil.walk_packages(fastagg.__path__, "fastagg.")
    ]
    results = [
        doctest.testmod(
            module,
            extraglobs={"fa": fastagg, "np": numpy, "pd": pandas},
            optionflags=doctest.NORMALIZE_WHITESPACE,
        )
        for module in modules
    ]
    assert sum(result.attempted for result in results) > 8 and not any(
        result.failed for result in results
    )


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name
)
def test_example_scripts_pass_their_own_checks(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize(
    "flags, names",
    [
        ([], ["equilibrium", "error", "nash_wardrop", "time"]),
        (["--peers", "--sizes", "200"], ["peers_error", "peers_map", "peers_time"]),
    ],
)
def test_the_bench_draws_its_figures(flags, names, tmp_path, monkeypatch):
    for module in "_comparison", "_race":  # no repeats
        monkeypatch.setattr(f"fastagg.bench.{module}.timed", lambda work, _: timed(work, 0))
    result = CliRunner().invoke(
        bench, ["--quick", "--out", str(tmp_path), *flags], catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    assert sorted(os.listdir(tmp_path)) == [
        f"{name}.{kind}" for name in names for kind in ("csv", "png")
    ]
