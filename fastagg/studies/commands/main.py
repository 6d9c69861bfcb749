"""The commands."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import fastagg as fa

from ..files.text import printable
from ..settings import ALL, CAPACITY, DESIGN, FILE, HOSTING, READING, REDUCE, TOPICS
from ..study_file import as_flags, convert
from .flags import ByTopic, with_flags

_EXIT_CODES = {fa.InputError: 2, fa.InfeasibleError: 3, fa.ConvergenceError: 4}
_SERIES_FLAGS = (
    "To say how a series is read, put price-, base-, solar-, export- or capacity- before a flag "
    "for reading sessions, as in --price-timezone or --base-sheet. --price-where area=SE4 chooses "
    "one of several series in a file."
)


@contextlib.contextmanager
def _on_a_terminal() -> Iterator[None]:
    """Errors become one line that names flags, and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a column's name must not crash an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    try:
        yield
    except (fa.InputError, fa.InfeasibleError, fa.ConvergenceError) as error:
        click.echo(f"Error: {printable(' '.join(as_flags(str(error)).splitlines()))}", err=True)
        sys.exit(next(code for kind, code in _EXIT_CODES.items() if isinstance(error, kind)))


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value not in (None, ())}


@_on_a_terminal()
def _answer(question: str, file: str, flags: dict[str, Any]) -> None:
    from ..report.output import check_folder

    study = fa.Study(file, **_given(flags))
    check_folder(study.settings["out"], study._settings)  # so that a wrong one costs no time
    with getattr(study, question)() as result:
        folder = result.write().parent
    click.echo(printable(f"{result}\nWritten to {folder}: {', '.join(result.summary['files'])}"))


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(fa.__version__, prog_name="fastagg")
def main() -> None:
    """What load results when every vehicle charges in its own interest?

    FILE is a file of charging sessions, a folder of Parquet files, or a TOML study file whose keys
    are the flags. To begin, try: fastagg example demo
    """


@with_flags(TOPICS)
@main.command(cls=ByTopic, epilog=_SERIES_FLAGS)
@click.argument("file")
def solve(file: str, **flags: Any) -> None:
    """Find the equilibrium, and write its load, picture and report."""
    _answer("solve", file, flags)


@with_flags({"The representatives": REDUCE} | TOPICS)
@main.command(cls=ByTopic, epilog=_SERIES_FLAGS)
@click.argument("file")
def reduce(file: str, **flags: Any) -> None:
    """Also write a few weighted vehicles that stand for the fleet."""
    _answer("reduce", file, flags)


@with_flags({"The surcharge": DESIGN} | TOPICS)
@main.command(cls=ByTopic, epilog=_SERIES_FLAGS)
@click.argument("file")
def design(file: str, **flags: Any) -> None:
    """Choose a surcharge for each period, and report on its equilibrium."""
    _answer("design", file, flags)


@with_flags({"The curve": CAPACITY} | TOPICS)
@main.command(cls=ByTopic, epilog=_SERIES_FLAGS)
@click.argument("file")
def capacity(file: str, **flags: Any) -> None:
    """How big a connection? Draw unserved energy and the bill against capacity."""
    _answer("capacity", file, flags)


@with_flags({"The risk": HOSTING} | TOPICS)
@main.command(cls=ByTopic, epilog=_SERIES_FLAGS)
@click.argument("file")
def hosting(file: str, **flags: Any) -> None:
    """How many vehicles does the grid or the site take, and what fails first?"""
    _answer("hosting", file, flags)


def _values(name: str, given: Any) -> list[Any]:
    """The values of a flag of `compare`. One that takes a single number also takes a list."""
    if ALL[name].kind in ("switch", "texts") or name == "out":
        return [given]
    if ALL[name].kind == "prices" and any("=" in text for text in given):
        return [given]
    numbers = ALL[name].kind == "prices" and not any(Path(text).is_file() for text in given)
    if numbers or ALL[name].kind == "number" or name == "capacity":
        return [own for text in given for own in convert(name, text, kind="numbers")]
    return list(given)


@with_flags(TOPICS, repeated=True)
@main.command(cls=ByTopic, epilog=_SERIES_FLAGS)
@click.argument("files", nargs=-1, required=True)
@_on_a_terminal()
def compare(files: tuple[str, ...], **flags: Any) -> None:
    """Set several studies, or several values of one flag, side by side.

    Give two or more study files, as in: fastagg compare a.toml b.toml. Or give one flag several
    values, as in --peak-charge 0,4,8, or by repeating it. Other flags apply to every variant. The
    report goes to the folder "comparison", unless --out names another.
    """
    values = {name: _values(name, given) for name, given in _given(flags).items()}
    fixed = {name: values.pop(name)[0] for name in list(values) if len(values[name]) == 1}
    first, *others = (fa.Study(file, **fixed) for file in files)
    comparison = first.compare(*others, **values)
    report = comparison.write(first.settings["out"] if "out" in fixed else "comparison")
    click.echo(printable(f"{comparison}\nThe report is {report}"))


@with_flags({READING: FILE})
@main.command(cls=ByTopic)
@click.argument("file")
@click.option("--series", is_flag=True, help="Read FILE as a price or load series.")
@click.option("--column", help="The series' column.")
@_on_a_terminal()
def inspect(file: str, series: bool, column: str | None, **flags: Any) -> None:
    """Show how a file of sessions, or a series, is understood."""
    click.echo(printable(fa.Study(file, **_given(flags)).inspect(series=series, column=column)))


@main.command()
@click.argument("folder", type=Path)
@click.option("--grid", is_flag=True, help="Put the vehicles on a small grid.")
@_on_a_terminal()
def example(folder: Path, grid: bool) -> None:
    """Write a small generated study that is ready to run."""
    from .example import write_example

    click.echo(printable(write_example(folder, grid)))


@main.command(name="compile")
@_on_a_terminal()
def compile_() -> None:
    """Compile every kernel now, so that no later solve waits. For a container image."""
    from .compiling import compile_all

    click.echo(compile_all())
