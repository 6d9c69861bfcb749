"""What a study's equilibrium is compared with: no foresight, and other weights."""

from dataclasses import replace
from typing import Any

from .._analysis.simulation.simulate import simulate
from .._errors import ConvergenceError, InfeasibleError, InputError
from .._results.equilibrium import Equilibrium
from .._results.simulation import Simulation
from .._results.verify import verify
from .._solvers.solve import solve
from .build import Study
from .vehicles import varied

_WEIGHT_FACTORS = (0.1, 1.0, 10.0)


def figures_of(outcome: Any) -> dict[str, float]:
    totals = outcome.bills(None).iloc[0]
    missed = outcome.unserved(None).sum() if hasattr(outcome, "unserved") else 0.0
    figures = totals.energy_kwh, totals.peak_kw, totals.energy_bill, totals.peak_charge, missed
    names = "energy_kwh", "peak_kw", "bill", "peak_charge", "unserved_kwh"
    return dict(zip(names, map(float, figures), strict=True))


def without_foresight(study: Study, eq: Equilibrium) -> Simulation | None:
    """None, with a caveat, if it cannot be had: the equilibrium is still worth its report."""
    if study.horizon.fold or not study.settings["simulate"]:
        return None
    try:
        run = simulate(eq.game, eq.concept)
    except (InfeasibleError, ConvergenceError, InputError) as error:
        study.caveats.append(f"There is no result without foresight. {error}")
        return None
    if not (check := verify(eq.game, run, tol=1e-5)):
        raise ConvergenceError(f"The simulation failed its check, so nothing is written: {check}")
    return run


def other_weights(study: Study, eq: Equilibrium) -> list[dict[str, float]]:
    rows = []
    for factor in _WEIGHT_FACTORS * (study.settings["weight"] > 0):
        weight = float(f"{factor * study.settings['weight']:.12g}")
        try:
            game = replace(eq.game, players=varied(eq.game.players, factor))
            rows.append(
                {"weight": weight} | figures_of(eq if factor == 1 else solve(game, eq.concept))
            )
        except ConvergenceError as error:
            study.caveats.append(f"There is no result at a weight of {weight:g}. {error}")
    return rows
