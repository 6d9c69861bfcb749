"""The `fastagg` command and its subcommands.

Whatever needs NumPy is imported when a command runs, so that the help appears at once.
"""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import click

import fastagg as fa

from ..files.text import printable
from ..keys import GENERAL_TOPICS, TOPIC_OF_QUESTION, Kind, Topic
from ..messages import with_flags_named
from ..parsing import parse_numbers
from ..settings import KEYS
from .flags import CommandWithTopics, with_flags

_EXIT_CODES: dict[type[Exception], int] = {
    fa.InputError: 2,
    fa.InfeasibleError: 3,
    fa.ConvergenceError: 4,
}
_ABOUT_SERIES_FLAGS = (
    "To say how a series is read, put price-, base-, solar-, export- or capacity- before a flag "
    "for reading sessions, as in --price-timezone or --base-sheet. --price-where area=SE4 chooses "
    "one of several series in a file."
)


@contextlib.contextmanager
def _on_a_terminal() -> Iterator[None]:
    """Turns an error of fastagg into one line that names flags, and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a column's name must not crash an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    try:
        yield
    except tuple(_EXIT_CODES) as error:
        one_line = " ".join(with_flags_named(str(error)).splitlines())
        click.echo(f"Error: {printable(one_line)}", err=True)
        sys.exit(next(code for kind, code in _EXIT_CODES.items() if isinstance(error, kind)))


def _only_those_set(flags: dict[str, object]) -> dict[str, object]:
    """The flags that the user gave."""
    return {name: value for name, value in flags.items() if value not in (None, ())}


@_on_a_terminal()
def _ask_and_write(
    question: Callable[[fa.Study], fa.StudyResult], file: str, flags: dict[str, object]
) -> None:
    """Asks one question of the study in a file, writes the output, and prints the result."""
    from ..report.output import check_folder

    study = fa.Study(file, **_only_those_set(flags))
    check_folder(study.settings["out"], study._input_files())  # so that a wrong one costs no time
    with question(study) as result:
        folder = result.write().parent
    files = ", ".join(result.summary["files"])
    click.echo(printable(f"{result}\nWritten to {folder}: {files}"))


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(fa.__version__, prog_name="fastagg")
def main() -> None:
    """What load results when every vehicle charges in its own interest?

    FILE is a file of charging sessions, a folder of Parquet files, or a TOML study file whose keys
    are the flags. To begin, try: fastagg example demo
    """


@with_flags(GENERAL_TOPICS)
@main.command(cls=CommandWithTopics, epilog=_ABOUT_SERIES_FLAGS)
@click.argument("file")
def solve(file: str, **flags: object) -> None:
    """Find the equilibrium, and write its load, picture and report."""
    _ask_and_write(fa.Study.solve, file, flags)


@with_flags([TOPIC_OF_QUESTION["reduce"], *GENERAL_TOPICS])
@main.command(cls=CommandWithTopics, epilog=_ABOUT_SERIES_FLAGS)
@click.argument("file")
def reduce(file: str, **flags: object) -> None:
    """Also write a few weighted vehicles that stand for the fleet."""
    _ask_and_write(fa.Study.reduce, file, flags)


@with_flags([TOPIC_OF_QUESTION["design"], *GENERAL_TOPICS])
@main.command(cls=CommandWithTopics, epilog=_ABOUT_SERIES_FLAGS)
@click.argument("file")
def design(file: str, **flags: object) -> None:
    """Choose a surcharge for each period, and report on its equilibrium."""
    _ask_and_write(fa.Study.design, file, flags)


@with_flags([TOPIC_OF_QUESTION["capacity"], *GENERAL_TOPICS])
@main.command(cls=CommandWithTopics, epilog=_ABOUT_SERIES_FLAGS)
@click.argument("file")
def capacity(file: str, **flags: object) -> None:
    """How big a connection? Draw unserved energy and the bill against capacity."""
    _ask_and_write(fa.Study.capacity, file, flags)


@with_flags([TOPIC_OF_QUESTION["hosting"], *GENERAL_TOPICS])
@main.command(cls=CommandWithTopics, epilog=_ABOUT_SERIES_FLAGS)
@click.argument("file")
def hosting(file: str, **flags: object) -> None:
    """How many vehicles does the grid or the site take, and what fails first?"""
    _ask_and_write(fa.Study.hosting, file, flags)


@with_flags(GENERAL_TOPICS, repeatable=True)
@main.command(cls=CommandWithTopics, epilog=_ABOUT_SERIES_FLAGS)
@click.argument("files", nargs=-1, required=True)
@_on_a_terminal()
def compare(files: tuple[str, ...], **flags: object) -> None:
    """Set several studies, or several values of one flag, side by side.

    Give two or more study files, as in: fastagg compare a.toml b.toml. Or give one flag several
    values, as in --peak-charge 0,4,8, or by repeating it. Other flags apply to every variant. The
    report goes to the folder "comparison", unless --out names another.
    """
    fixed = {}
    varying = {}
    for name, flag_value in _only_those_set(flags).items():
        values = _values_to_compare(name, flag_value)
        if len(values) == 1:
            fixed[name] = values[0]
        else:
            varying[name] = values
    first, *others = [fa.Study(file, **fixed) for file in files]
    comparison = first.compare(*others, **varying)
    report = comparison.write(first.settings["out"] if "out" in fixed else "comparison")
    click.echo(printable(f"{comparison}\nThe report is {report}"))


def _values_to_compare(name: str, flag_value: object) -> list[object]:
    """The values that a flag of `compare` stands for. One value applies to every variant.

    `flag_value` has a text for each time that the flag was given.
    """
    kind = KEYS[name].kind
    if not isinstance(flag_value, tuple):  # a switch, or `--out`
        return [flag_value]
    # Repeated bands make up one tariff, and are no variants.
    has_bands = kind is Kind.PRICES and any("=" in text for text in flag_value)
    if kind is Kind.TEXTS or has_bands:
        return [flag_value]
    has_plain_prices = kind is Kind.PRICES and not any(Path(text).is_file() for text in flag_value)
    # A list of capacities is taken for variants here, and not for one capacity in each slot.
    if kind is Kind.NUMBER or has_plain_prices or name == "capacity":
        return [number for text in flag_value for number in parse_numbers(name, text)]
    # Each path, word, date or list of numbers is one variant, whatever commas it has.
    return list(flag_value)


@with_flags([Topic.READING], with_hidden=False)
@main.command(cls=CommandWithTopics)
@click.argument("file")
@click.option("--series", is_flag=True, help="Read FILE as a price or load series.")
@click.option("--column", help="The series' column.")
@_on_a_terminal()
def inspect(file: str, series: bool, column: str | None, **flags: object) -> None:
    """Show how a file of sessions, or a series, is understood."""
    study = fa.Study(file, **_only_those_set(flags))
    click.echo(printable(study.inspect(series=series, column=column)))


@main.command()
@click.argument("folder", type=Path)
@click.option("--grid", is_flag=True, help="Put the vehicles on a small grid.")
@_on_a_terminal()
def example(folder: Path, grid: bool) -> None:
    """Write a small generated study that is ready to run."""
    from .example import write_example

    study_file = write_example(folder, on_a_grid=grid)
    message = f"Wrote a study of generated data. Run it with: fastagg solve {study_file}"
    click.echo(printable(message))


@main.command(name="compile")
@_on_a_terminal()
def compile_() -> None:
    """Compile every kernel now, so that no later solve waits. For a container image."""
    from .compiling import compile_all

    compile_all()
    click.echo("All kernels are compiled for this kind of processor, and cached.")
