"""A study's figures, as data for summary.json."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from fastagg import (
    ConvergenceError,
    EnergyTiers,
    Equilibrium,
    Export,
    PeakCharge,
    Simulation,
    __version__,
    verify,
)

from ..alternatives import figures_of
from ..build import Setup
from ..storage import ALONE
from ..study_file import as_flags

FORMAT_VERSION = 1  # of summary.json, and of the tables that are written with it
_LISTED_BOTTLENECKS = 15
CHARGES = PeakCharge, EnergyTiers, Export
Summary = dict[str, Any]


def by_reason(rows: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {
            "reason": reason,
            "rows": len(group),
            "energy_kwh": float(group.energy_kwh.sum()),
            "first_lines": group.line[:5].tolist(),
        }
        for reason, group in rows.groupby("reason")
    ]


def _count(setup: Setup) -> float:
    return len(setup.account.lines) if setup.account.footprint else setup.cases[ALONE].count.sum()


def shadow_charge(outcome: Any) -> float:
    """What the shadow price would collect, beyond the charges that are in the bill."""
    parts = getattr(outcome, "shadow_prices", ())
    pairs = zip(outcome.game.constraints, parts, strict=False)
    shadow = outcome.shadow_price - sum(own for c, own in pairs if isinstance(c, CHARGES))
    shadow = np.where(np.abs(shadow) > 1e-12 * np.abs(outcome.shadow_price), shadow, 0.0)
    return outcome.game.slot_hours * float(outcome.load @ shadow)


def _of_grid(setup: Setup, eq: Equilibrium) -> dict[str, Any]:
    plain, table = setup.uncontrolled.loading.max(axis=1), eq.bottlenecks
    worst = table[:_LISTED_BOTTLENECKS]
    slots = eq.game.times.get_indexer(worst.worst_time)
    limited = eq.ac or eq.game.grid.voltage
    return {
        "nodes": len(plain),
        "ac": eq.ac,
        "node_prices": eq.game.node_prices,
        "overloaded": int((eq.loading.max(axis=1) > 1.001).sum()),
        "phases": "phase" in table,
        "highest_loading_by_phase": eq.phase_loading.max(axis=(1, 2)).tolist(),
        "highest_loading": float(eq.loading.max()),
        "uncontrolled_highest_loading": float(plain.max()),
        "uncontrolled_overloaded": int((plain > 1 + 1e-9).sum()),
        "voltages": [float(eq.voltage.min()), float(eq.phase_voltage.max())] if limited else None,
        "highest_congestion_price": float(
            np.abs(eq.phase_price - eq.price - eq.shadow_price).max()
        ),
        "binding": len(table),
        "bottlenecks": worst.assign(worst_time=setup.horizon.labels(slots)).to_dict("records"),
    }


def _without_vehicles(setup: Setup, eq: Equilibrium) -> dict[str, Any]:
    if not setup.site.is_billed:
        return {}
    return {
        "no_vehicles": figures_of(setup, setup.site.at_rest(setup.game, eq.game.total_base_load))
    }


def summarise(setup: Setup, eq: Equilibrium, online: Simulation | None) -> Summary:
    check = verify(eq.game, eq)
    if not check:
        raise ConvergenceError(
            f"The result failed its independent check, so nothing is written: {check}", eq
        )
    account, settings, plain = setup.account, setup.settings, figures_of(setup, setup.uncontrolled)
    binding = (
        np.abs(eq.phase_price - eq.price).max(axis=(0, 1)) if eq.game.grid else eq.shadow_price
    )
    fates = {
        fate: account.rows[account.rows.fate == fate]
        for fate in ("dropped", "adjusted", "left out")
    }
    return {
        "format_version": FORMAT_VERSION,
        "fastagg_version": __version__,
        "source": setup.settings["sessions"].name,
        "concept": eq.concept,
        "vehicles": setup.settings["vehicles"] or _count(setup),
        "slot_minutes": setup.settings["slot_minutes"],
        "dated": not setup.horizon.fold,
        "scaled": settings["vehicles"] is not None,
        "currency": settings["currency"],
        **figures_of(setup, eq),
        **_without_vehicles(setup, eq),
        "short_sessions": int(np.count_nonzero(eq.shortfall)),
        "uncontrolled_peak_kw": plain["peak_kw"],
        "uncontrolled_bill": plain["bill"],
        "uncontrolled": plain,
        "no_foresight": online and figures_of(setup, online) | {"replans": online.replans},
        "grid": eq.game.grid and _of_grid(setup, eq),
        "hours_at_a_limit": eq.game.slot_hours * int(np.count_nonzero(binding)),
        "shadow_charge": shadow_charge(eq),
        "highest_shadow_price": float(np.abs(eq.shadow_price).max()),
        "residual": eq.residual,
        "passes": eq.passes,
        "verification": dataclasses.asdict(check),
        "rows": {
            "read": account.usable_rows + len(fates["dropped"]),
            "usable": account.usable_rows,
            "usable_kwh": account.usable_kwh,
        }
        | {fate.replace(" ", "_"): by_reason(rows) for fate, rows in fates.items()},
        **said_of(setup),
    }


def said_of(setup: Setup) -> dict[str, list[str]]:
    said = {
        "caveats": setup.caveats,
        "reading": setup.account.notes,
        "assumptions": setup.assumptions,
    }
    return {name: list(map(as_flags, lines)) for name, lines in said.items()}
