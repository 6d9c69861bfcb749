"""`reduce`: which few weighted vehicles stand for the fleet, or which few days for a long span?"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fastagg import Equilibrium, InputError, reduce, solve, uncontrolled

from ..building.setup import Setup
from ..checks import one_of, positive, whole
from ..outcomes import game_of
from ..planning.typical_days import DaySelector, TypicalDays
from .answer import Answer

_DEFAULT_VEHICLES = 50
_DEFAULT_DAYS = 30
_FEWEST_DAYS = 2  # the hardest day, and one typical day
# To meet a tolerance these numbers of days are tried in turn. Each takes four solves.
_TRIED_DAYS = (10, 15, 20, 30, 45, 60, 90, 120, 180)
_FAR_OFF = 0.1  # a relative error above this is told before all figures


@dataclass(frozen=True)
class ReducedFleet:
    """Weighted vehicles that stand for the fleet.

    Attributes
    ----------
    method : str
    table : DataFrame
        The contents of representatives.csv.
    load_error, fresh_error : float
        The relative error of their load under the study's tariff, and at worst under *fresh* ones,
        to which they were not fitted. It is inf where they cannot meet the limits.
    flow_error : float or None
        On a grid, the same for the flows that bind.
    uncontrolled_peak_kw : float
        Their peak under plug-and-charge.
    """

    method: str
    table: pd.DataFrame
    load_error: float
    fresh_error: float
    flow_error: float | None
    uncontrolled_peak_kw: float

    @property
    def n_vehicles(self) -> float:
        return float(self.table["count"].sum())

    def errors_by_subject(self) -> dict[str, float]:
        return {
            "load": self.load_error,
            "flows": self.flow_error or 0.0,
            "load under other tariffs": self.fresh_error,
        }


def find_representatives(setup: Setup) -> Answer:
    """Reduces the sessions, by vehicles or by days. The report is of the whole fleet."""
    settings = setup.settings
    by_days = _reduces_by_days(setup)
    equilibrium = solve(setup.game, settings.concept, ac=settings.ac)
    without_storage = equilibrium
    if setup.storage_cases.has_storage:
        game = replace(game_of(equilibrium), players=setup.storage_cases.vehicles_alone)
        without_storage = solve(game, equilibrium.concept)
        setup.notes.assume("The reduction is of the sessions alone, with no storage.")

    reduction: TypicalDays | ReducedFleet
    if by_days:
        reduction = _reduce_days(setup, without_storage)
    else:
        reduction = _reduce_fleet(setup, without_storage)
    setup.notes.warn_first(*_caveats_on_errors(reduction.errors_by_subject()))
    return Answer(setup, equilibrium, reduction)


def days_in_span(setup: Setup) -> int:
    return round(setup.game.n_slots * setup.game.slot_hours / 24)


def _days_to_keep(setup: Setup) -> int:
    populations = setup.settings.populations
    return _DEFAULT_DAYS if populations is None else whole("populations", populations)


def _reduces_by_days(setup: Setup) -> bool:
    """What `by` says; or by default, whether a coreset is wanted of a span with enough days."""
    settings = setup.settings
    n_kept = _days_to_keep(setup)
    n_days = days_in_span(setup)
    has_dated_sessions = not setup.horizon.fold and not setup.account.of_representatives
    is_possible = has_dated_sessions and _FEWEST_DAYS <= n_kept < n_days
    if not settings.by:
        return is_possible and settings.method == "coreset"
    one_of("by", settings.by, ("days", "vehicles"))
    if settings.by == "days" and not is_possible:
        raise InputError(
            f"by='days' needs sessions on true dates, and populations= from {_FEWEST_DAYS} to "
            f"below the span's {n_days} days"
        )
    return settings.by == "days"


def _reduce_fleet(setup: Setup, equilibrium: Equilibrium) -> ReducedFleet:
    """Reduces to `populations` vehicles, or to the fewest that meet `tolerance`."""
    settings = setup.settings
    game = game_of(equilibrium)
    populations = None
    if settings.populations is not None:
        populations = whole("populations", settings.populations)
    elif settings.tolerance is None:
        populations = _DEFAULT_VEHICLES
    reduction = reduce(
        game,
        populations,
        settings.method,
        settings.seed,
        concept=settings.concept,
        tolerance=settings.tolerance,
    )
    table = reduction.to_frame()
    errors = reduction.errors()  # a row for the study's "own" tariff, and then for fresh ones
    if errors.load["own"] == np.inf:
        more = "more" if game.grid else f"more than the {game.n_slots} slots"
        raise InputError(
            f"{len(table)} representatives cannot meet the limits: give populations= {more}, "
            "or tolerance="
        )
    if reduction.rows is not None:  # they are real sessions, so each is named by its line
        table["row"] = setup.account.lines[reduction.rows]
        table = table.rename(columns={"row": "line"})
    return ReducedFleet(
        method=reduction.method,
        table=table,
        load_error=float(errors.load["own"]),
        fresh_error=float(errors.load.drop("own").max()),
        flow_error=float(errors.flow.max()) if "flow" in errors else None,
        uncontrolled_peak_kw=float(uncontrolled(reduction.game).total_load.max()),
    )


def _reduce_days(setup: Setup, equilibrium: Equilibrium) -> TypicalDays:
    """So many days as `populations` says; or with a `tolerance`, the fewest that meet it."""
    settings = setup.settings
    selector = DaySelector(setup, equilibrium)
    if settings.tolerance is None:
        return selector.select(_days_to_keep(setup))

    tolerance = positive("tolerance", settings.tolerance)
    most_days = settings.populations or days_in_span(setup) - 1
    sizes = [size for size in _TRIED_DAYS if size < most_days] or [_days_to_keep(setup)]
    for size in sizes:
        days = selector.select(size)
        bill_error = max(days.errors.bill_error, days.errors.fresh_error)
        if bill_error <= tolerance:
            return days
    raise InputError(
        f"{len(days.table)} days give the bill to {bill_error:.2g}, and no fewer meet "
        f"tolerance={tolerance:g}: loosen it, or give by='vehicles'"
    )


def _caveats_on_errors(errors: dict[str, float]) -> list[str]:
    """One caveat that lists the large errors, each with its subject; or none."""
    clauses = []
    for subject, error in errors.items():
        if error == np.inf:
            clauses.append(f"too much to meet the limits in the {subject}")
        elif error > _FAR_OFF:
            clauses.append(f"{100 * error:.0f} % in the {subject}")
    if not clauses:
        return []
    return [f"The reduction is off by {', and by '.join(clauses)}: give more populations=."]
