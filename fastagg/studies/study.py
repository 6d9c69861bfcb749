"""`Study`: a site's files and settings, and the questions that can be asked of them."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from fastagg import Game, InfeasibleError

from .building.setup import Setup
from .comparison import Comparison
from .inspection import describe_file
from .opening import open_setup
from .questions.answer import Answer
from .questions.capacity import size_the_connection
from .questions.design import design_surcharge
from .questions.equilibrium import find_equilibrium
from .questions.hosting import find_hosting_capacity
from .questions.reduction import find_representatives
from .result import StudyResult
from .series.doubts import MISREAD_BASE_LOAD
from .settings import KEYS, Settings
from .study_file import settings_from, with_changes
from .validation import validated
from .variants import name_variants, solve_variants


class Study:
    """A study of one site or fleet: all that the `fastagg` command does, in Python.

    Files are read when a question is asked. A study never changes; `replace` makes a variant.
    The questions `solve`, `capacity`, `design`, `reduce` and `hosting` also take keys, which then
    hold for that call alone.

    Parameters
    ----------
    source : path, DataFrame or Sessions
        A TOML study file, a file of charging sessions, or a folder of Parquet files.
    **settings
        The keys of a study file, which override those in `source`. None restores a default. Where a
        key names a file, it also takes a DataFrame or a Series, and `grid` takes a `Grid` or a
        pandapower net.

    Raises
    ------
    InputError
        If a key is unknown, or a value cannot be used.

    Examples
    --------
    >>> records = {"arrival": ["2024-05-16 18:00"], "departure": ["2024-05-17 07:00"], "kWh": [26]}
    >>> study = fa.Study(pd.DataFrame(records), dated=True, bands="22:00-06:00=0.1", price=0.3)
    >>> result = study.replace(capacity=4).solve()
    >>> round(result.summary["bill"], 2), round(result.summary["uncontrolled_bill"], 2)
    (2.6, 7.8)
    """

    def __init__(self, source: object, /, **settings: object) -> None:
        self._settings = validated(settings_from(source, settings))

    @property
    def settings(self) -> Mapping[str, Any]:
        """The value of every key, including those that have their defaults."""
        return MappingProxyType(self._settings.by_key())

    @property
    def name(self) -> str:
        """The name of the study file, or else of the file of sessions, without its suffix."""
        source = self._settings.study_file or self._settings.sessions
        return source.stem

    def replace(self, **settings: object) -> Study:
        """Returns the same study with some keys changed. None restores a key's default."""
        variant = object.__new__(Study)
        variant._settings = self._settings_with(settings)
        return variant

    def game(self) -> Game:
        """Returns the game that `solve` solves, held in this process, for use with the library."""
        with open_setup(dataclasses.replace(self._settings, scheduler=None)) as setup:
            return setup.game

    def inspect(self, *, series: bool = False, column: str | None = None) -> str:
        """Describes how the study's source is understood.

        Parameters
        ----------
        series : bool
            Read the file as a series of prices or loads. By default it is read as sessions, and as
            a series only if that fails and its times are evenly spaced.
        column : str, optional
            The series' column. It implies `series`.

        Returns
        -------
        str
        """
        return describe_file(self._settings, series, column)

    def solve(self, **settings: object) -> StudyResult:
        """Finds the equilibrium, and sets it beside plug-and-charge."""
        return _ask(find_equilibrium, self._settings_with(settings))

    def capacity(self, **settings: object) -> StudyResult:
        """Finds the least connection that serves everyone, and the bill at `points` sizes."""
        return _ask(size_the_connection, self._settings_with(settings))

    def design(self, **settings: object) -> StudyResult:
        """Finds the surcharge for each of `periods` whose equilibrium best meets `objective`."""
        return _ask(design_surcharge, self._settings_with(settings))

    def reduce(self, **settings: object) -> StudyResult:
        """Finds the equilibrium, and a few weighted vehicles or days that stand for all."""
        return _ask(find_representatives, self._settings_with(settings))

    def hosting(self, **settings: object) -> StudyResult:
        """Finds how many vehicles the limits take at a `risk`, on one folded day."""
        return _ask(find_hosting_capacity, _for_hosting(self._settings_with(settings)))

    def compare(self, *others: object, **values: object) -> Comparison:
        """Solves variants of this study, and sets them side by side.

        Parameters
        ----------
        *others : Study or path
            Other studies, or their study files.
        **values : list
            One key with a list of its values, as in ``study.compare(peak_charge=[0, 4, 8])``. If
            there are other studies too, each study takes each value.

        Returns
        -------
        Comparison

        Raises
        ------
        InfeasibleError
            If no variant can meet its limits.
        """
        studies = [self]
        for other in others:
            studies.append(other if isinstance(other, Study) else Study(other))
        variants = name_variants(studies, values)
        return Comparison(variants, solve_variants(variants))

    def _settings_with(self, changes: Mapping[str, object]) -> Settings:
        return validated(with_changes(self._settings, changes))

    def _input_files(self) -> list[Path]:
        """For the comparison and the commands, whose output must not replace any of these."""
        return self._settings.input_files()

    def __getstate__(self) -> dict[str, object]:
        """A pickle holds the values by their keys, so that it outlives changes to `Settings`."""
        return {"_settings": self._settings.by_key() | {"study": self._settings.study_file}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = state["_settings"]
        defaults = {name: declaration.default for name, declaration in KEYS.items()}
        self._settings = Settings.from_keys(defaults | stored, stored["study"])

    def __repr__(self) -> str:
        set_keys = [
            name
            for name, value in self._settings.by_key().items()
            if name != "sessions" and value != KEYS[name].default
        ]
        listed = ", ".join(set_keys) or "defaults"
        return f"<Study of {self._settings.sessions.name}, with {listed}>"


def _ask(question: Callable[[Setup], Answer], settings: Settings) -> StudyResult:
    """Reads the study's files, answers one question, and works out the report's figures."""
    with contextlib.ExitStack() as resources:
        setup = resources.enter_context(open_setup(settings))
        try:
            answer = question(setup)
        except InfeasibleError as error:
            error.args = (_with_likely_causes(str(error), setup.notes.caveats),)
            raise
        result = StudyResult(answer.setup, answer)
        # The result takes over any cluster, since the schedules are still on it.
        result.close_with(resources.pop_all())
        return result


def _with_likely_causes(message: str, caveats: list[str]) -> str:
    """Adds caveats to the message that limits cannot be met, since no report will show them.

    A doubt about the base load goes before the message, and one more caveat after it. The caveats
    come in the order of their weight, and such a doubt is taken to be the first of them.
    """
    doubts = [caveat for caveat in caveats if caveat.startswith(MISREAD_BASE_LOAD)]
    later_caveats = caveats[len(doubts) :]
    return " ".join([*doubts, message, *later_caveats[:1]])


def _for_hosting(settings: Settings) -> Settings:
    """The settings for one folded day with lossless flows, and no size of fleet yet."""
    if settings.measured is not None and settings.dated:
        # A fit needs the true dates, so it is made first, and only its weight and share are kept.
        with open_setup(settings) as setup:
            settings = dataclasses.replace(setup.settings, measured=None)
    return dataclasses.replace(
        settings,
        dated=False,
        whole_stays=False,
        series_year=None,
        vehicles=None,
        ac=False,
        node_prices=True,
    )
