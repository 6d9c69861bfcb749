"""`fastagg reduce`: a few weighted vehicles that stand for the fleet."""

import numpy as np

from .._analysis.reduction.reduce import reduce
from .._errors import InputError
from .._results.outcome import Uncontrolled
from .._solvers.solve import solve
from .build import Result, Study

_POPULATIONS = 50


def run(study: Study) -> Result:
    settings = study.settings
    populations, tolerance = settings["populations"], settings["tolerance"]
    small = reduce(
        study.game,
        _POPULATIONS if populations is None and tolerance is None else populations,
        settings["method"],
        settings["seed"],
        concept=settings["concept"],
        tolerance=tolerance,
    )
    eq, table, errors = (
        solve(study.game, settings["concept"]),
        small.to_frame(),
        small.errors().load,
    )
    if errors["own"] == np.inf:
        raise InputError(
            f"{len(table)} representatives cannot meet the limits: give populations= more than the "
            f"{study.game.n_slots} slots, or tolerance="
        )
    if small.rows is not None:
        table = table.assign(row=study.account.lines[small.rows]).rename(columns={"row": "line"})
    figures = {"method": small.method, "rows": len(table), "load_error": float(errors["own"])}
    figures["fresh_error"] = float(errors[1:].max())
    figures["vehicles"] = float(table["count"].sum())
    figures["uncontrolled_peak_kw"] = float(Uncontrolled(small.game).total_load.max())
    return Result(eq, {"reduction": figures}, {"representatives.csv": table})
