"""The command line only parses. `commands` does the work, and is imported when there is some."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .. import __version__
from .._errors import ConvergenceError, InfeasibleError, InputError
from . import settings as table
from .settings import as_flags, gather

_EXIT_CODES = {InputError: 2, InfeasibleError: 3, ConvergenceError: 4}
_METAVARS = {"choice": "true|false", "numbers": "X[,X...]", "number": "X", "texts": "TEXT"}
_SERIES_FLAGS = (
    "Each flag that says how a file is read also exists for the three series, as in "
    "--price-timezone or --base-sheet. --price-where area=SE4 chooses one of several series."
)


def _flags(*groups: dict[str, table.Setting]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for name, setting in reversed([item for group in groups for item in group.items()]):
            flag, default = "--" + name.replace("_", "-"), setting.default
            default = ",".join(map(str, default)) if isinstance(default, list) else default
            if setting.kind == "switch":
                option = click.option(
                    f"{flag}/--no-{flag[2:]}",
                    default=None,
                    help=setting.help + " [on]" * bool(default),
                )
            else:
                shown = "" if default is None else f" [{default}]"
                metavar = _METAVARS.get(setting.kind, setting.kind.upper())
                option = click.option(
                    flag,
                    metavar=metavar,
                    multiple=setting.kind == "texts",
                    hidden=name in table.HIDDEN,
                    help=setting.help + shown,
                )
            command = option(command)
        return click.argument("file")(command)

    return decorate


def _say(work: Callable[[], str]) -> None:
    from .._io.series import SeriesWarning
    from .._io.text import printable

    warnings.simplefilter("ignore", SeriesWarning)  # the summary says it

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a column's name must not crash an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    try:
        click.echo(printable(work()))
    except (InputError, InfeasibleError, ConvergenceError) as error:
        click.echo(f"Error: {printable(' '.join(as_flags(str(error)).splitlines()))}", err=True)
        sys.exit(next(code for kind, code in _EXIT_CODES.items() if isinstance(error, kind)))


def _run(command: str, file: str, flags: dict[str, Any]) -> None:
    from .commands import run

    _say(lambda: run(command, gather(file, flags)))


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="fastagg")
def main() -> None:
    """What load results when every vehicle charges in its own interest?

    FILE is a file of charging sessions, a folder of Parquet files, or a TOML study file whose keys
    are the flags. To begin, try: fastagg example demo
    """


@main.command(epilog=_SERIES_FLAGS)
@_flags(table.GAME, table.SCHEDULES, table.FILE, table.HIDDEN)
def solve(file: str, **flags: Any) -> None:
    """Find the equilibrium, and write its load, picture and report."""
    _run("solve", file, flags)


@main.command(epilog=_SERIES_FLAGS)
@_flags(table.REDUCE, table.GAME, table.SCHEDULES, table.FILE, table.HIDDEN)
def reduce(file: str, **flags: Any) -> None:
    """Also write a few weighted vehicles that stand for the fleet."""
    _run("reduce", file, flags)


@main.command(epilog=_SERIES_FLAGS)
@_flags(table.DESIGN, table.GAME, table.SCHEDULES, table.FILE, table.HIDDEN)
def design(file: str, **flags: Any) -> None:
    """Choose a surcharge for each period, and report on its equilibrium."""
    _run("design", file, flags)


@main.command(epilog=_SERIES_FLAGS)
@_flags(table.CAPACITY, table.GAME, table.SCHEDULES, table.FILE, table.HIDDEN)
def capacity(file: str, **flags: Any) -> None:
    """How big a connection? Draw unserved energy and the bill against capacity."""
    _run("capacity", file, flags)


@main.command()
@click.option("--series", is_flag=True, help="Read FILE as a price or load series.")
@click.option("--column", help="The series' column.")
@_flags(table.FILE)
def inspect(file: str, series: bool, column: str | None, **flags: Any) -> None:
    """Show how a file of sessions, or a series, is understood."""
    from .inspection import inspect

    _say(lambda: inspect(gather(file, flags), series, column))


@main.command()
@click.argument("folder", type=Path)
@click.option("--grid", is_flag=True, help="Put the vehicles on a small grid.")
def example(folder: Path, grid: bool) -> None:
    """Write a small generated study that is ready to run."""
    from .example import write_example

    _say(lambda: write_example(folder, grid))


@main.command(name="compile")
def compile_() -> None:
    """Compile every kernel now, so that no later solve waits. For a container image."""
    from .compiling import compile_all

    _say(compile_all)
