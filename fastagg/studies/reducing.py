"""A few weighted vehicles that stand for the fleet."""

import numpy as np

from fastagg import InputError, reduce, solve, uncontrolled

from .build import Answer, Setup

_POPULATIONS = 50


def run(setup: Setup) -> Answer:
    settings = setup.settings
    populations, tolerance = settings["populations"], settings["tolerance"]
    small = reduce(
        setup.game,
        _POPULATIONS if populations is None and tolerance is None else populations,
        settings["method"],
        settings["seed"],
        concept=settings["concept"],
        tolerance=tolerance,
    )
    eq, table, errors = (
        solve(setup.game, settings["concept"]),
        small.to_frame(),
        small.errors().load,
    )
    if errors["own"] == np.inf:
        raise InputError(
            f"{len(table)} representatives cannot meet the limits: give populations= more than the "
            f"{setup.game.n_slots} slots, or tolerance="
        )
    if small.rows is not None:
        table = table.assign(row=setup.account.lines[small.rows]).rename(columns={"row": "line"})
    figures = {"method": small.method, "rows": len(table), "load_error": float(errors["own"])}
    figures["fresh_error"] = float(errors[1:].max())
    figures["vehicles"] = float(table["count"].sum())
    figures["uncontrolled_peak_kw"] = float(uncontrolled(small.game).total_load.max())
    return Answer(eq, {"reduction": figures}, {"representatives": table})
