"""`fastagg reduce`: a few weighted vehicles that stand for the fleet."""

import numpy as np

from .._analysis.reduction.reduce import reduce
from .._results.outcome import Uncontrolled
from .._solvers.solve import solve
from .build import Result, Study


def run(study: Study) -> Result:
    settings = study.settings
    small = reduce(
        study.game,
        settings["populations"],
        settings["method"],
        settings["seed"],
        concept=settings["concept"],
    )
    eq = solve(study.game, settings["concept"])
    table = small.to_frame()
    if small.rows is not None:
        table = table.assign(row=study.account.lines[small.rows]).rename(columns={"row": "line"})
    error = np.linalg.norm(solve(small.game, eq.concept).load - eq.load) / np.linalg.norm(eq.load)
    figures = {"method": small.method, "rows": len(table), "load_error": float(error)}
    figures["vehicles"] = float(table["count"].sum())
    figures["uncontrolled_peak_kw"] = float(Uncontrolled(small.game).total_load.max())
    return Result(eq, {"reduction": figures}, {"representatives.csv": table})
