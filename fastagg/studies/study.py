"""`Study`: a site's files and settings, and the questions that can be asked of them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from fastagg import Game, InfeasibleError, InputError, solve

from . import designing, reducing, sizing
from .build import Answer, Setup, build_setup
from .checks import PERIODS, one_of, whole
from .inspection import inspect
from .planning import hosting, measuring
from .result import StudyResult
from .series.doubts import DOUBT
from .sessions.phases import parse_fuse
from .sessions.vehicles import open_vehicles
from .settings import ALL, Settings
from .storage import check_storage
from .study_file import changed, gather

if TYPE_CHECKING:
    from .comparison import Comparison

_NEEDS = dict.fromkeys(("node", "voltage", "ac", "grid_day"), "grid") | {
    "peak_tiers": "peak_charge",
    "rate_label": "rate",
    "whole_amperes": "min_kw",
    "battery_kw": "battery_kwh",
    "battery_node": "battery_kwh",
}
_NEEDS |= dict.fromkeys(("solar_peak", "solar_scale", "solar_column"), "solar")
_OF_A_PEAK = "peak_hours", "peak_minutes", "peak_days", "peak_floor", "ratchet"


class Study:
    """A study of one site or fleet: all that the `fastagg` command does, in Python.

    Files are read when a question is asked. A study never changes; `replace` makes a variant.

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

    def __init__(self, source: Any, /, **settings: Any) -> None:
        self._settings = _checked(gather(source, settings))

    @property
    def settings(self) -> Mapping[str, Any]:
        """The value of every key, defaults too."""
        return MappingProxyType({name: self._settings[name] for name in ALL})

    @property
    def name(self) -> str:
        """That of the study file, or else of the file of sessions."""
        return str((self._settings["study"] or self._settings["sessions"]).stem)

    def replace(self, **settings: Any) -> Study:
        """The same study with some keys changed."""
        other = object.__new__(Study)
        other._settings = _checked(changed(self._settings, settings))
        return other

    def game(self) -> Game:
        """The game that `solve` solves, held in this process, for use with the library."""
        with _opened(self._settings | {"scheduler": None}) as setup:
            return setup.game

    def inspect(self, *, series: bool = False, column: str | None = None) -> str:
        """How the file of sessions is understood, as text; or, with `series`, a series."""
        return inspect(self._settings, series, column)

    def solve(self, **settings: Any) -> StudyResult:
        """The equilibrium, beside plug-and-charge. Here and below, keys change for this call."""
        return _ask(_equilibrium, self.replace(**settings)._settings)

    def capacity(self, **settings: Any) -> StudyResult:
        """The least connection that serves everyone, and the bill at `points` other sizes."""
        return _ask(sizing.run, self.replace(**settings)._settings)

    def design(self, **settings: Any) -> StudyResult:
        """The equilibrium under the surcharge for each of `periods` that best meets `objective`."""
        return _ask(designing.run, self.replace(**settings)._settings)

    def reduce(self, **settings: Any) -> StudyResult:
        """The equilibrium, with a few weighted vehicles, or days, that stand for all."""
        return _ask(reducing.run, self.replace(**settings)._settings)

    def hosting(self, **settings: Any) -> StudyResult:
        """How many vehicles the limits take at a `risk`, on one folded day."""
        own = self.replace(**settings)._settings
        if own["measured"] is not None and own["dated"]:
            with _opened(own) as setup:
                own = setup.settings | {"measured": None}
        folded = {"dated": False, "whole_stays": False, "series_year": None, "vehicles": None}
        return _ask(hosting.run, own | folded | {"ac": False, "node_prices": True})

    def compare(self, *others: Any, **values: Any) -> Comparison:
        """Solves variants, and sets them side by side.

        Give other studies or study files, or one key with a list of its values, as in
        ``study.compare(peak_charge=[0, 4, 8])``. With both, each study takes each value.
        """
        from .comparison import compare

        studies = [self, *(own if isinstance(own, Study) else Study(own) for own in others)]
        return compare(studies, values)

    def __repr__(self) -> str:
        given = [name for name, own in ALL.items() if self._settings[name] != own.default]
        keys = ", ".join(given[1:]) or "defaults"
        return f"<Study of {self._settings['sessions'].name}, with {keys}>"


def _checked(settings: Settings) -> Settings:
    """Whatever can be refused before a file is read."""
    one_of("concept", settings["concept"], ("nash", "wardrop"))
    one_of("peak_period", settings["peak_period"], PERIODS)
    settings["seed"] = whole("seed", settings["seed"], 0)
    for name in "peak_charge", "peak_floor", "shortfall_price":
        for own in settings[name] if isinstance(settings[name], list) else [settings[name]]:
            if isinstance(own, float) and not 0 <= own < float("inf"):
                raise InputError(f"{name}={own:g} must be finite, and zero or more")
    for name in "ratchet", "responsive":
        if not 0 <= (settings[name] or 0) <= 1:
            raise InputError(f"{name}={settings[name]:g} is no share: write 80 % as 0.8")
    if settings["draws"] is not None:
        whole("draws", settings["draws"], 2)
    if (settings["export_limit"] or 0) < 0:
        raise InputError("export_limit= is negative: give the most kW that may be exported")
    if len(currency := settings["currency"] or "") > 12 or not currency.isprintable():
        raise InputError(f"currency={currency!r:.30} is no name of money: write it like EUR")
    if settings["fuse"] and parse_fuse(settings["fuse"])[0] == 1 and settings["phase"]:
        raise InputError("a fuse of one phase leaves no choice of phase: leave out phase=")
    if settings["fuse"] and settings["grid"]:
        raise InputError("fuse= is for a site with no grid=: give the limit in the grid's file")
    if settings["min_kw"] and (len(settings["min_kw"]) > 2 or min(settings["min_kw"]) < 0):
        raise InputError(
            "min_kw= takes one power or two, like '1.38, 4.14', which are not negative"
        )
    check_storage(settings)
    return settings


@contextlib.contextmanager
def _opened(settings: Settings) -> Iterator[Setup]:
    peak = "peak_fees" if settings["peak_fees"] else "peak_charge"
    if settings["phase"] and not (settings["grid"] or settings["fuse"]):
        raise InputError("phase= has no use without a limit on each phase: give fuse= or grid=")
    for name, needed in (_NEEDS | dict.fromkeys(_OF_A_PEAK, peak)).items():
        if settings[name] and settings[needed] is None:
            raise InputError(f"{name}= has no use without {needed}=: give that too")
    with open_vehicles(settings) as vehicles:
        setup = build_setup(settings, vehicles)
        if settings["measured"] is None:
            yield setup
            return
        settings, found = measuring.fitted(setup)
    with open_vehicles(settings) as vehicles:
        yield measuring.with_the_fit(build_setup(settings, vehicles), found)


def _equilibrium(setup: Setup) -> Answer:
    return Answer(solve(setup.game, setup.settings["concept"], ac=setup.settings["ac"]), {}, {})


def _ask(question: Callable[[Setup], Answer], settings: Settings) -> StudyResult:
    """The result takes over any cluster, since the schedules are still on it."""
    with contextlib.ExitStack() as opened:
        setup = opened.enter_context(_opened(settings))
        try:
            answer = question(setup)
        except InfeasibleError as error:
            first = [own for own in setup.caveats if own.startswith(DOUBT)]
            error.args = (" ".join([*first, str(error), *setup.caveats[len(first) :][:1]]),)
            raise
        result = StudyResult(answer.setup or setup, answer)
        result.close_with(opened.pop_all())
        return result
