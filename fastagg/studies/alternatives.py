"""What a study's equilibrium is compared with: no foresight, other weights, and no storage."""

import contextlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numba

from fastagg import (
    ConvergenceError,
    Equilibrium,
    InfeasibleError,
    InputError,
    Simulation,
    simulate,
    solve,
    verify,
)

from .build import Setup
from .sessions.vehicles import varied
from .storage import ALONE

_WEIGHT_FACTORS = (0.1, 1.0, 10.0)
_MOST_VEHICLES = 100_000


def figures_of(setup: Setup, outcome: Any) -> dict[str, Any]:
    totals = outcome.bills(None).iloc[0]
    missed = outcome.unserved(None).sum() if hasattr(outcome, "unserved") else 0.0
    values = totals.energy_kwh, totals.peak_kw, totals.energy_bill, totals.peak_charge, missed
    names = "energy_kwh", "peak_kw", "bill", "peak_charge", "unserved_kwh"
    figures: dict[str, Any] = dict(zip(names, map(float, values), strict=True))
    if setup.site.is_billed:
        site = setup.site.bills(outcome, None).drop(columns="peak_kw").iloc[0].to_dict()
        figures |= {"peak_charge": site["demand"], "site": site}
    return figures


def whole_bill(case: dict[str, Any]) -> float:
    """The site's, if the study has it; or else the drivers' with the peak charge."""
    return case["site"]["total"] if "site" in case else case["bill"] + case["peak_charge"]


def without_foresight(setup: Setup, eq: Equilibrium) -> Simulation | None:
    """None, with a caveat, if it cannot be had: the equilibrium is still worth its report."""
    if setup.horizon.fold or not setup.settings["simulate"]:
        return None
    try:
        run = simulate(eq.game, eq.concept)
    except (InfeasibleError, ConvergenceError, InputError) as error:
        setup.caveats.append(f"There is no result without foresight. {error}")
        return None
    if not (check := verify(eq.game, run, tol=1e-5)):
        raise ConvergenceError(f"The simulation failed its check, so nothing is written: {check}")
    return run


def is_large(setup: Setup) -> bool:
    """Whether one solve keeps all cores busy, and needs the memory to itself."""
    return len(setup.account.lines) > _MOST_VEHICLES


def side_by_side(
    work: Callable[[Any], Any], items: Sequence[Any], one_at_a_time: bool
) -> list[Any]:
    """Does the work on all cores. The solver's kernels release the GIL."""
    if one_at_a_time or len(items) < 2:
        return list(map(work, items))
    pool = ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def other_weights(setup: Setup, eq: Equilibrium) -> list[dict[str, float]]:
    def at(factor: float) -> dict[str, float] | str:
        weight = float(f"{factor * setup.settings['weight']:.12g}")
        try:
            game = replace(eq.game, players=varied(eq.game.players, factor))
            return {"weight": weight} | figures_of(
                setup, eq if factor == 1 else solve(game, eq.concept)
            )
        except ConvergenceError as error:
            return f"There is no result at a weight of {weight:g}. {error}"

    rows = side_by_side(at, _WEIGHT_FACTORS * (setup.settings["weight"] > 0), is_large(setup))
    setup.caveats.extend(row for row in rows if isinstance(row, str))
    return [row for row in rows if not isinstance(row, str)]


def _storage_figures(setup: Setup, eq: Equilibrium) -> dict[str, float]:
    table = eq.by_player()
    names = "discharged_kwh", "lost_kwh", "burnt_kwh", "wear"
    return figures_of(setup, eq) | {
        name: float((table["count"] * table[name]).sum()) for name in names
    }


def with_storage(setup: Setup, eq: Equilibrium) -> dict[str, dict[str, float] | None]:
    """Each case's figures, and its saving against the first; None if it breaks the limits."""
    names = list(setup.cases) if len(setup.cases) > 1 else []

    def case_of(name: str) -> dict[str, float] | None:
        with contextlib.suppress(InfeasibleError):
            game = replace(eq.game, players=setup.cases[name])
            return _storage_figures(setup, eq if name == names[-1] else solve(game, eq.concept))
        return None

    cases = dict(zip(names, side_by_side(case_of, names, is_large(setup)), strict=True))
    solved = list(filter(None, cases.values()))
    costs = [whole_bill(case) + case["wear"] for case in solved]
    for case, cost in zip(solved, costs, strict=True) if cases.get(ALONE) else ():
        case["saving"] = costs[0] - cost
    if solved and (burnt := solved[-1]["burnt_kwh"]):
        setup.caveats.append(
            f"Where energy is worth less than nothing, storage charges and discharges at once, and "
            f"so wastes {burnt:,.4g} kWh. A real battery would have to alternate, and would earn "
            "less. A higher wear= stops it."
        )
    return cases
