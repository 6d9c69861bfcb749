"""What a study's equilibrium is compared with: no foresight, other weights, and no storage."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from .._analysis.simulation.simulate import simulate
from .._errors import ConvergenceError, InfeasibleError, InputError
from .._model.game import Game, data_of
from .._model.losses import Course
from .._players.threads import map_on_threads
from .._results.equilibrium import Equilibrium, windows_of
from .._results.simulation import Simulation
from .._results.verify import verify
from .._solvers.solve import solve
from .build import Study
from .storage import ALONE
from .vehicles import varied

_WEIGHT_FACTORS = (0.1, 1.0, 10.0)
_MOST_CELLS = 4_000_000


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


def side_by_side(game: Game, solve_one: Callable[[Any], Any], variants: Sequence[Any]) -> list[Any]:
    """Solves variants of a game on all cores. A very large one has them all to itself."""
    if data_of(game).players.shape.cells > _MOST_CELLS:
        return list(map(solve_one, variants))
    return map_on_threads(solve_one, variants)


def other_weights(study: Study, eq: Equilibrium) -> list[dict[str, float]]:
    def at(factor: float) -> dict[str, float] | str:
        weight = float(f"{factor * study.settings['weight']:.12g}")
        try:
            game = replace(eq.game, players=varied(eq.game.players, factor))
            return {"weight": weight} | figures_of(eq if factor == 1 else solve(game, eq.concept))
        except ConvergenceError as error:
            return f"There is no result at a weight of {weight:g}. {error}"

    rows = side_by_side(eq.game, at, _WEIGHT_FACTORS * (study.settings["weight"] > 0))
    study.caveats.extend(row for row in rows if isinstance(row, str))
    return [row for row in rows if not isinstance(row, str)]


def _storage_figures(eq: Equilibrium) -> dict[str, float]:
    totals = dict.fromkeys(("discharged_kwh", "lost_kwh", "burnt_kwh", "wear"), 0.0)
    for _, _, table, x in windows_of(eq):
        if table.floor is not None:
            course = Course.of(table, x, eq.game.slot_hours)
            lost = eq.game.slot_hours * x.sum(axis=1) - course.levels[:, -1]
            wear = course.delivered * (0.0 if table.wear is None else table.wear)
            for name, own in zip(totals, (course.delivered, lost, course.burnt, wear), strict=True):
                totals[name] += float(table.counts @ own)
    return figures_of(eq) | totals


def with_storage(study: Study, eq: Equilibrium) -> dict[str, dict[str, float] | None]:
    """Each case's figures, and its saving against the first; None if it breaks the limits."""
    names = list(study.cases) if len(study.cases) > 1 else []

    def case_of(name: str) -> dict[str, float] | None:
        with contextlib.suppress(InfeasibleError):
            game = replace(eq.game, players=study.cases[name])
            return _storage_figures(eq if name == names[-1] else solve(game, eq.concept))
        return None

    cases = dict(zip(names, side_by_side(eq.game, case_of, names), strict=True))
    solved = list(filter(None, cases.values()))
    costs = [case["bill"] + case["peak_charge"] + case["wear"] for case in solved]
    for case, cost in zip(solved, costs, strict=True) if cases.get(ALONE) else ():
        case["saving"] = costs[0] - cost
    if solved and (burnt := solved[-1]["burnt_kwh"]):
        study.caveats.append(
            f"Where energy is worth less than nothing, storage charges and discharges at once, and "
            f"so wastes {burnt:,.4g} kWh. A real battery would have to alternate, and would earn "
            "less. A higher wear= stops it."
        )
    return cases
