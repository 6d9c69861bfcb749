"""A study's figures: as data for summary.json, and as lines for people."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from .._errors import ConvergenceError
from .._model.game import data_of
from .._results.equilibrium import Equilibrium
from .._results.verify import verify
from .build import Study
from .settings import as_flags

FORMAT_VERSION = 1  # of summary.json, and of the tables that are written with it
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
    return len(study.account.lines) if study.account.footprint else study.game.players.count.sum()


def summarise(study: Study, eq: Equilibrium) -> Summary:
    check = verify(eq.game, eq)
    if not check:
        raise ConvergenceError(
            f"The result failed its independent check, so nothing is written: {check}", eq
        )
    game, account, h = study.game, study.account, study.game.slot_hours
    before = study.uncontrolled + data_of(game).base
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
        "energy_kwh": h * float(eq.load.sum()),
        "peak_kw": float(eq.total_load.max()),
        "uncontrolled_peak_kw": float(before.max()),
        "bill": h * float(eq.load @ eq.price),
        "uncontrolled_bill": h * float(study.uncontrolled @ game.tariff.price(before)),
        "shadow_charge": h * float(eq.load @ eq.shadow_price),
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


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:,.2f}"


def comparison(summary: Summary) -> list[list[str]]:
    """A table of peak and bill, with its header."""
    cases = {"Plug and charge": (summary["uncontrolled_peak_kw"], summary["uncontrolled_bill"])}
    if design := summary.get("design"):
        cases["Given tariff"] = design["peak_before_kw"], design["bill_before"]
    cases["Designed tariff" if design else "Equilibrium"] = summary["peak_kw"], summary["bill"]
    charges = [0.0, *([design["shadow_charge_before"]] if design else []), summary["shadow_charge"]]
    shadow = [["Shadow charge, not in the bill", *map(amount, charges)]] if any(charges) else []
    return [
        ["", *cases],
        ["Peak of the total load (kW)", *(amount(peak) for peak, _ in cases.values())],
        ["Drivers' bill", *(amount(bill) for _, bill in cases.values())],
        ["Bill per kWh", *(f"{bill / summary['energy_kwh']:.4f}" for _, bill in cases.values())],
        *shadow,
    ]


def _design_findings(design: dict[str, Any]) -> list[str]:
    lines, goal, solves = [], design["objective"], f"in {design['solves']} solves"
    if design["highest_shadow_price_before"]:
        lines.append(
            "Under the given tariff the limits bind: its load needs a shadow price of up to "
            f"{design['highest_shadow_price_before']:.4g} per kWh, "
            f"{amount(design['shadow_charge_before'])} in all, which is not in its bill."
        )
    if not design["gained"]:
        return [
            *lines,
            f"No surcharge was found {solves} that lowers the {goal}: nothing is gained.",
        ]
    listed = ", ".join(f"{value:+.4f} from {start}" for start, value in design["surcharge"].items())
    state = "a local optimum" if design["converged"] else "the best found"
    return [*lines, f"Surcharge per kWh for the least {goal} ({state} {solves}): {listed}."]


def findings(summary: Summary) -> list[str]:
    lines = [f"{summary['vehicles']:,.0f} vehicles receive {summary['energy_kwh']:,.1f} kWh."]
    if summary["highest_shadow_price"]:
        lines.append(
            "The limits bind. They hold only if drivers also face the shadow price, of up to "
            f"{summary['highest_shadow_price']:.4g} per kWh: {amount(summary['shadow_charge'])} in "
            "all, which is not in the bill."
        )
    if design := summary.get("design"):
        lines += _design_findings(design)
    if reduction := summary.get("reduction"):
        lines.append(
            f"{reduction['rows']} representatives by {reduction['method']} stand for "
            f"{reduction['vehicles']:,.0f} vehicles, and give this load to "
            f"{100 * reduction['load_error']:.2g} %. The table is the whole fleet's; under plug "
            "and charge, the representatives peak at "
            f"{amount(reduction['uncontrolled_peak_kw'])} kW."
        )
    lines.append(
        f"Verified as a {summary['concept'].title()} equilibrium: residual "
        f"{summary['residual']:.0e}, and no driver gains more than "
        f"{summary['verification']['max_gain']:.0e} by deviating."
    )
    return lines


def row_lines(rows: dict[str, Any]) -> list[str]:
    lines = [
        f"{rows['read']:,} rows, of which {rows['usable']:,} are usable, with "
        f"{rows['usable_kwh']:,.2f} kWh."
    ]
    for fate in ("dropped", "adjusted", "left_out"):
        for entry in rows.get(fate, ()):
            lines.append(
                f"{entry['rows']:,} {fate.replace('_', ' ')}: {entry['reason']} "
                f"({entry['energy_kwh']:,.2f} kWh; first on line {entry['first_lines'][0]})."
            )
    return lines


def section(title: str, lines: list[str]) -> str:
    return "\n".join([title, *(f"  {' '.join(line.splitlines())}" for line in lines), ""])


def as_text(summary: Summary) -> str:
    table = [
        f"{row[0]:<30}" + "".join(f"{cell:>17}" for cell in row[1:]) for row in comparison(summary)
    ]
    parts = {
        "Read this first": summary["caveats"],
        "File": summary["reading"] + row_lines(summary["rows"]),
        "Assumptions": summary["assumptions"],
        "Result": table + findings(summary),
    }
    return "\n".join(section(title, lines) for title, lines in parts.items() if lines)
