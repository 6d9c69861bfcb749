"""A study, from its settings to its files and the text to print."""

import importlib

from fastagg_kernels import ahead

from .._errors import InfeasibleError, InputError
from .._model.arrays import one_of, whole
from .._model.times import PERIODS
from .._results.equilibrium import CONCEPTS
from .._solvers.solve import solve
from .build import Result, Study, build_study
from .comparisons import other_weights, with_storage, without_foresight
from .output import check_output, write_output
from .sentences import as_text
from .settings import Settings
from .storage import check_storage
from .summary import summarise
from .vehicles import open_vehicles

_MODULES = {"reduce": "reducing", "design": "designing", "capacity": "sizing"}
_NEEDS = dict.fromkeys(("node", "voltage", "ac", "grid_day"), "grid") | {
    "peak_hours": "peak_charge",
    "battery_kw": "battery_kwh",
    "battery_node": "battery_kwh",
}


def _check(command: str, settings: Settings) -> None:
    """Whatever can be refused before a file is read."""
    one_of("concept", settings["concept"], CONCEPTS)
    one_of("peak_period", settings["peak_period"], tuple(PERIODS))
    settings["seed"] = whole("seed", settings["seed"], 0)
    for name, needed in _NEEDS.items():
        if settings[name] and settings[needed] is None:
            raise InputError(f"{name}= has no use without {needed}=: give that too")
    for name in "peak_charge", "shortfall_price":
        if not 0 <= (settings[name] or 0) < float("inf"):
            raise InputError(f"{name}={settings[name]:g} must be finite, and zero or more")
    if len(currency := settings["currency"] or "") > 12 or not currency.isprintable():
        raise InputError(f"currency={currency!r:.30} is no name of money: write it like EUR")
    if settings["grid"] and command in ("reduce", "design"):
        raise InputError(f"{command} cannot take a grid: leave out grid=, or use solve")
    check_storage(settings)
    if command == "reduce" and (settings["v2g_share"] or settings["battery_kwh"]):
        raise InputError("reduce takes the sessions alone: leave out v2g_share= and battery_kwh=")
    check_output(settings)


def _work(command: str, study: Study) -> Result:
    if command in _MODULES:
        return importlib.import_module(f".{_MODULES[command]}", __package__).run(study)
    return Result(solve(study.game, study.settings["concept"], ac=study.settings["ac"]), {}, {})


def run(command: str, settings: Settings) -> str:
    _check(command, settings)
    if settings["dated"]:  # with an empty cache, other cores compile while the files are read
        ahead.expect(ahead.INTERIOR if settings["peak_charge"] else ahead.SPARSE_NEWTON)
    with open_vehicles(settings) as vehicles:
        study = build_study(settings, vehicles)
        try:
            result = _work(command, study)
        except InfeasibleError as error:
            raise InfeasibleError(" ".join([str(error), *study.caveats[:1]])) from None
        weights, online = other_weights(study, result.eq), without_foresight(study, result.eq)
        compared = {"weights": weights, "storage": with_storage(study, result.eq)}
        summary = summarise(study, result.eq, online) | compared | result.figures
        names = write_output(study, result, online, summary)
    return f"{as_text(summary)}\nWritten to {settings['out']}: {', '.join(names)}"
