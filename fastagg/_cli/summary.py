"""A study's figures, as data for summary.json."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from .._errors import ConvergenceError
from .._model.constraints import PeakCharge
from .._results.equilibrium import Equilibrium
from .._results.simulation import Simulation
from .._results.verify import verify
from .build import Study
from .comparisons import figures_of
from .settings import as_flags
from .storage import ALONE

FORMAT_VERSION = 1  # of summary.json, and of the tables that are written with it
_LISTED_BOTTLENECKS = 15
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


def _count(study: Study) -> float:
    return len(study.account.lines) if study.account.footprint else study.cases[ALONE].count.sum()


def shadow_charge(outcome: Any) -> float:
    """What the shadow price would collect, beyond the peak charge that is in the bill."""
    parts = getattr(outcome, "multipliers", ())
    pairs = zip(outcome.game.constraints, parts, strict=False)
    shadow = outcome.shadow_price - sum(own for c, own in pairs if isinstance(c, PeakCharge))
    shadow = np.where(np.abs(shadow) > 1e-12 * np.abs(outcome.shadow_price), shadow, 0.0)
    return outcome.game.slot_hours * float(outcome.load @ shadow)


def _of_grid(study: Study, eq: Equilibrium) -> dict[str, Any]:
    plain, table = study.uncontrolled.loading.max(axis=1), eq.bottlenecks
    worst = table[:_LISTED_BOTTLENECKS]
    slots = eq.game.times.get_indexer(worst.worst_time)
    limited = eq.ac or eq.game.grid.voltage
    return {
        "nodes": len(plain),
        "ac": eq.ac,
        "highest_loading": float(eq.loading.max()),
        "uncontrolled_highest_loading": float(plain.max()),
        "uncontrolled_overloaded": int((plain > 1 + 1e-9).sum()),
        "voltages": [float(eq.voltage.min()), float(eq.voltage.max())] if limited else None,
        "highest_congestion_price": float(np.abs(eq.node_price - eq.price - eq.shadow_price).max()),
        "binding": len(table),
        "bottlenecks": worst.assign(worst_time=study.horizon.labels(slots)).to_dict("records"),
    }


def summarise(study: Study, eq: Equilibrium, online: Simulation | None) -> Summary:
    check = verify(eq.game, eq)
    if not check:
        raise ConvergenceError(
            f"The result failed its independent check, so nothing is written: {check}", eq
        )
    account, settings, plain = study.account, study.settings, figures_of(study.uncontrolled)
    binding = np.abs(eq.node_price - eq.price).max(axis=0) if eq.game.grid else eq.shadow_price
    fates = {
        fate: account.rows[account.rows.fate == fate]
        for fate in ("dropped", "adjusted", "left out")
    }
    return {
        "format_version": FORMAT_VERSION,
        "fastagg_version": __version__,
        "source": study.settings["sessions"].name,
        "concept": eq.concept,
        "vehicles": study.settings["vehicles"] or _count(study),
        "slot_minutes": study.settings["slot_minutes"],
        "dated": not study.horizon.fold,
        "scaled": settings["vehicles"] is not None,
        "currency": settings["currency"],
        **figures_of(eq),
        "short_sessions": int(np.count_nonzero(eq.shortfall)),
        "uncontrolled_peak_kw": plain["peak_kw"],
        "uncontrolled_bill": plain["bill"],
        "uncontrolled": plain,
        "no_foresight": online and figures_of(online) | {"replans": online.replans},
        "grid": eq.game.grid and _of_grid(study, eq),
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
        "caveats": [as_flags(line) for line in study.caveats],
        "reading": [as_flags(note) for note in account.notes],
        "assumptions": [as_flags(line) for line in study.assumptions],
    }
