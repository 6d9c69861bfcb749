"""A few weighted vehicles that stand for the fleet, or a few weighted days for a long span."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastagg import Equilibrium, InputError, reduce, solve, uncontrolled

from .build import Answer, Setup
from .checks import one_of, positive, whole
from .planning.typical_days import TypicalDays
from .storage import ALONE

_POPULATIONS, _DAYS = 50, 30
_TRIED_DAYS = 10, 15, 20, 30, 45, 60, 90, 120, 180
_FAR_OFF = 0.1
_ERRORS = {"load_error": "load", "flow_error": "flows", "bill_error": "bill", "peak_error": "peak"}
Found = tuple[dict[str, Any], dict[str, Any]]  # figures and tables


def _by_vehicles(setup: Setup, eq: Equilibrium) -> Found:
    settings = setup.settings
    populations, tolerance = settings["populations"], settings["tolerance"]
    small = reduce(
        eq.game,
        _POPULATIONS if populations is None and tolerance is None else populations,
        settings["method"],
        settings["seed"],
        concept=settings["concept"],
        tolerance=tolerance,
    )
    table, errors = small.to_frame(), small.errors()
    if errors.load["own"] == np.inf:
        more = "" if eq.game.grid else f" than the {eq.game.n_slots} slots"
        raise InputError(
            f"{len(table)} representatives cannot meet the limits: give populations= more{more}, "
            "or tolerance="
        )
    if small.rows is not None:
        table = table.assign(row=setup.account.lines[small.rows]).rename(columns={"row": "line"})
    figures = {"method": small.method, "rows": len(table), "load_error": float(errors.load["own"])}
    figures["fresh_error"] = float(errors.load[1:].max())
    figures |= {"flow_error": float(errors.flow.max())} if "flow" in errors else {}
    figures["vehicles"] = float(table["count"].sum())
    figures["uncontrolled_peak_kw"] = float(uncontrolled(small.game).total_load.max())
    return figures, {"representatives": table}


def _by_days(setup: Setup, eq: Equilibrium, size: int, n_days: int) -> Found:
    days, tolerance = TypicalDays(setup, eq), setup.settings["tolerance"]
    if tolerance is None:
        found = days.choose(size)
    else:
        most = setup.settings["populations"] or n_days - 1
        for found in map(days.choose, [own for own in _TRIED_DAYS if own < most] or [size]):
            if (worst := max(found.errors["bill_error"], found.errors["fresh_error"])) <= positive(
                "tolerance", tolerance
            ):
                break
        else:
            raise InputError(
                f"{len(found.table)} days give the bill to {worst:.2g}, and no fewer meet "
                f"tolerance={tolerance:g}: loosen it, or give by='vehicles'"
            )
    figures = {"method": "days", "days": len(found.table), "of_days": n_days} | found.errors
    figures |= {"rows": len(found.stays), "vehicles": len(setup.account.lines)}
    figures["uncontrolled_peak_kw"] = found.uncontrolled_peak_kw
    return figures, {"typical_days": found.table, "representatives": found.stays}


def run(setup: Setup) -> Answer:
    settings, by = setup.settings, setup.settings["by"]
    size = (
        _DAYS if settings["populations"] is None else whole("populations", settings["populations"])
    )
    n_days = round(setup.game.n_slots * setup.game.slot_hours / 24)
    has_days = not setup.horizon.fold and 2 <= size < n_days and setup.pool is not None
    by = by or ("days" if has_days and settings["method"] == "coreset" else "vehicles")
    one_of("by", by, ("days", "vehicles"))
    if by == "days" and not has_days:
        raise InputError(
            f"by='days' needs sessions on true dates, and populations= from 2 to below the span's "
            f"{n_days} days"
        )
    eq = alone = solve(setup.game, settings["concept"], ac=settings["ac"])
    if len(setup.cases) > 1:
        alone = solve(replace(eq.game, players=setup.cases[ALONE]), eq.concept)
        setup.assumptions.append("The reduction is of the sessions alone, with no storage.")
    figures, tables = (
        _by_days(setup, alone, size, n_days) if by == "days" else _by_vehicles(setup, alone)
    )
    fresh = {"fresh_error": f"{'bill' if by == 'days' else 'load'} under other tariffs"}
    names = _ERRORS | fresh | ({"load_error": "load duration"} if by == "days" else {})
    if far := [
        f"{100 * figures[n]:.0f} % in the {names[n]}" for n in names if figures.get(n, 0) > _FAR_OFF
    ]:
        said = ", and by ".join(far).replace("inf %", "too much to meet the limits")
        setup.caveats.insert(0, f"The reduction is off by {said}: give more populations=.")
    return Answer(eq, {"reduction": figures}, tables)
