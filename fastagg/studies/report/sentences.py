"""A summary as sentences and small tables, for the terminal and the report."""

from typing import Any

from ..alternatives import whole_bill
from ..storage import ALONE, BOTH
from . import planning
from .summary import Summary
from .words import Table, amount

BILL_PARTS = {"energy": "Energy bought", "demand": "Demand charges", "fixed": "Fixed charges"}
BILL_PARTS |= {"export": "Export"}


def _money(summary: Summary, value: float) -> str:
    return f"{amount(value)} {summary['currency'] or ''}".strip()


def _price(summary: Summary, value: float) -> str:
    return f"{value:.4g} {summary['currency'] or ''}".strip() + " per kWh"


def _side_by_side(summary: Summary, cases: dict[str, dict[str, Any]]) -> Table:
    unit, own = f" ({summary['currency']})" * bool(summary["currency"]), list(cases.values())

    def row(title: str, name: str, always: bool = False) -> Table:
        cells = [amount(case[name]) if name in case else "" for case in own]
        return [[title, *cells]] * (always or any(case.get(name) for case in own))

    whole = [[f"Whole bill{unit}", *(amount(whole_bill(case)) for case in own)]]
    each = [
        f"{case['bill'] / case['energy_kwh']:.4f}" if case["energy_kwh"] else "" for case in own
    ]
    money = [
        *row(f"Drivers' bill{unit}", "bill", True),
        [f"Bill per kWh{unit}", *each],
        *(charge := row(f"Peak charge{unit}", "peak_charge")),
        *whole * bool(charge),
    ]
    return [
        ["", *cases],
        *row("Peak of the total load (kW)", "peak_kw", True),
        *(_of_the_site(summary, own, unit) if "site" in summary else money),
        *row("Unserved (kWh)", "unserved_kwh"),
        *row("Discharged (kWh)", "discharged_kwh"),
        *row("Lost in storage (kWh)", "lost_kwh"),
        *row(f"Wear{unit}", "wear"),
        *row(f"Saving after wear{unit}", "saving"),
        *row(f"Shadow charge{unit}, not in the bill", "shadow_charge"),
    ]


def _of_the_site(summary: Summary, cases: list[dict[str, Any]], unit: str) -> Table:
    rest, sites = summary["no_vehicles"]["site"]["total"], [case["site"] for case in cases]
    rows = {title + unit: [own[name] for own in sites] for name, title in BILL_PARTS.items()}
    rows[f"The site's bill{unit}"] = [own["total"] for own in sites]
    rows[f"Added by charging{unit}"] = [own["total"] - rest for own in sites]
    for name, title in ("import", "Imported"), ("export", "Exported"), ("curtailed", "Curtailed"):
        rows[f"{title} (kWh)"] = [own[f"{name}_kwh"] for own in sites]
    rows["Solar power used on site (%)"] = [_solar_share(own) for own in sites]
    return [
        [title, *map(amount, row)] for title, row in rows.items() if max(map(abs, row)) >= 0.005
    ]


def _solar_share(site: dict[str, float]) -> float:
    return 100 * site["solar_used_kwh"] / (site["solar_kwh"] or 1.0)


def comparison(summary: Summary) -> Table:
    cases, last = {"Plug and charge": summary["uncontrolled"]}, "Equilibrium"
    if design := summary.get("design"):
        names = "bill", "peak_charge", "unserved_kwh", "shadow_charge"
        given = {name: design[f"{name}_before"] for name in names} | {
            "peak_kw": design["peak_before_kw"]
        }
        energy = summary["energy_kwh"] + summary["unserved_kwh"] - given["unserved_kwh"]
        given |= {"site": design["site_before"]} if "site" in summary else {}
        cases["Given tariff"], last = given | {"energy_kwh": energy}, "Designed tariff"
    if online := summary["no_foresight"]:
        cases["No foresight"], last = online, last if design else "Full foresight"
    more = {"With the minimum": summary["dispatch"]} if "dispatch" in summary else {}
    return _side_by_side(summary, cases | {last: summary} | more)


def by_weight(summary: Summary) -> Table:
    cases = {f"Weight {row['weight']:g}": row for row in summary["weights"]}
    return _side_by_side(summary, cases) if cases else []


def by_storage(summary: Summary) -> Table:
    cases = {name: case for name, case in summary["storage"].items() if case}
    return _side_by_side(summary, cases) if cases else []


def _storage_findings(summary: Summary) -> list[str]:
    lines = []
    for name, case in summary["storage"].items():
        if case is None:
            lines.append(f"{name}{' alone' * (name != BOTH)}, the limits cannot be met.")
        elif name != ALONE and "saving" in case:
            less = summary["storage"][ALONE]["unserved_kwh"] - case["unserved_kwh"]
            lines.append(
                f"{name}, the site pays {_money(summary, abs(case['saving']))} "
                f"{'less' if case['saving'] >= 0 else 'more'} than with smart charging alone, "
                f"wear included{f', and serves {amount(less)} kWh more' * (less >= 0.005)}."
            )
    return [line.replace(f"{ALONE} alone,", "With smart charging alone,") for line in lines]


def by_capacity(summary: Summary) -> Table:
    unit = f" ({summary['currency']})" * bool(summary["currency"])
    rows = [
        list(
            map(amount, (row["capacity_kw"], row["peak_kw"], row["unserved_kwh"], whole_bill(row)))
        )
        for row in summary.get("capacity", {}).get("curve", ())
    ]
    return rows and [["Capacity (kW)", "Peak (kW)", "Unserved (kWh)", f"Whole bill{unit}"], *rows]


def _phase_of(row: dict[str, Any]) -> str:
    return f", phase {row['phase']}" if "phase" in row else ""


def bottlenecks(summary: Summary) -> Table:
    rows = [
        ["Voltage behind " * (row["limit"] == "voltage") + row["name"] + _phase_of(row)]
        + [f"{row['hours']:,g}", row["worst_time"], f"{row['worth_per_kw']:.3g}"]
        for row in (summary["grid"] or {}).get("bottlenecks", ())
    ]
    unit = f" ({summary['currency']})" * bool(summary["currency"])
    return rows and [["Bottleneck", "Hours", "Worst at", f"One more kW is worth{unit}"], *rows]


def answer(summary: Summary) -> list[str]:
    """In three sentences."""
    plain, online = summary["uncontrolled"], summary["no_foresight"]
    ours, theirs = whole_bill(summary), whole_bill(plain)
    change = (
        f"{abs(ours / theirs - 1):.1%} {'less' if ours <= theirs else 'more'} than"
        if theirs > 0
        else "against"
    )

    def short(case: dict[str, Any]) -> str:
        missed = case["unserved_kwh"]
        return f"{amount(missed)} kWh go unserved" if missed else "everyone is served"

    hours = summary["hours_at_a_limit"]
    whole = (
        " of the whole site"
        if "site" in summary
        else ", with peak charges," * bool(summary["peak_charge"])
    )
    third = f"A limit or a peak binds for {hours:,g} hours." if hours else "No limit ever binds."
    if hours and "site" in summary:
        third = f"A charge or a limit changes the price for {hours:,g} hours."
    if online:
        third = (
            f"With no foresight of later arrivals, the peak is {amount(online['peak_kw'])} kW, the "
            f"bill is {_money(summary, whole_bill(online))}, and {short(online)}."
        )
    if curve := summary.get("capacity"):
        third = f"The least capacity that can serve everyone is {amount(curve['least_kw'])} kW"
        third += f"; with no foresight, {short(online)} at that size." if online else "."
    return [
        "If all drivers charge in their own interest, the load peaks at "
        f"{amount(summary['peak_kw'])} kW, against {amount(plain['peak_kw'])} kW under "
        "plug-and-charge.",
        f"The bill{whole} is {_money(summary, ours)}, {change.replace('%', ' %')} "
        f"plug-and-charge's {_money(summary, theirs)}, and {short(summary)}.",
        third,
    ]


def _design_findings(summary: Summary, design: dict[str, Any]) -> list[str]:
    lines, goal, solves = [], design["objective"], f"in {design['solves']} solves"
    if design["highest_shadow_price_before"]:
        lines.append(
            "Under the given tariff the limits bind: its load needs a shadow price of up to "
            f"{_price(summary, design['highest_shadow_price_before'])}, "
            f"{_money(summary, design['shadow_charge_before'])} in all, which is not in its bill."
        )
    if goal == "loading":
        lines.append(planning.of_a_loading(design))
    if not design["gained"]:
        return [
            *lines,
            f"No surcharge was found {solves} that lowers the {goal}: nothing is gained.",
        ]
    listed = ", ".join(
        f"{value:+.4f} {'from' if len(name) == 5 and name[2] == ':' else 'in'} {name}"
        for name, value in design["surcharge"].items()
    )
    state = "a local optimum" if design["converged"] else "the best found"
    return [*lines, f"Surcharge per kWh for the least {goal} ({state} {solves}): {listed}."]


def _branches(count: int) -> str:
    return f"{count:,} branch{'es' * (count != 1)}"


def _grid_findings(summary: Summary, grid: dict[str, Any]) -> list[str]:
    kind = "under the AC power flow" if grid["ac"] else "by lossless sums"
    lines = [
        f"The fullest branch is {100 * grid['highest_loading']:.1f} % loaded {kind}. Under plug "
        f"and charge, lossless sums reach {100 * grid['uncontrolled_highest_loading']:.0f} %, and "
        f"overload {_branches(grid['uncontrolled_overloaded'])}."
    ]
    if not grid["node_prices"]:
        lines.append(f"Drivers meet no node prices, and overload {_branches(grid['overloaded'])}.")
    if grid["phases"]:
        each = (100 * own for own in grid["highest_loading_by_phase"])
        lines.append("Phases 1, 2 and 3 reach {:.1f}, {:.1f} and {:.1f} %.".format(*each))
    if grid["voltages"]:
        lines.append("Voltages run from {:.4f} to {:.4f} per unit.".format(*grid["voltages"]))
    if grid["binding"]:
        lines.append(
            f"Limits that bind: {grid['binding']:,}. They hold only if drivers face their "
            f"node's price, which adds up to {_price(summary, grid['highest_congestion_price'])}."
        )
    return lines


def findings(summary: Summary) -> list[str]:
    who = "sessions" if summary["dated"] and not summary["scaled"] else "vehicles"
    lost = [0.0, *(case["lost_kwh"] for case in summary["storage"].values() if case)][-1]
    lines = [f"{summary['vehicles']:,.0f} {who} receive {summary['energy_kwh'] - lost:,.1f} kWh."]
    lines += _storage_findings(summary)
    if site := summary.get("site"):
        rest = summary["no_vehicles"]["site"]
        lines.append(f"With no vehicles, the site would pay {_money(summary, rest['total'])}.")
        if site["solar_kwh"]:
            lines.append(
                f"Of {amount(site['solar_kwh'])} kWh of solar power, {_solar_share(site):.1f} % "
                f"are used on site; with no vehicles, {_solar_share(rest):.1f} %."
            )
    if summary["unserved_kwh"]:
        lines.append(
            f"{amount(summary['unserved_kwh'])} kWh go unserved, in {summary['short_sessions']:,} "
            "of the sessions; unserved.csv lists them."
        )
    if summary["shadow_charge"] or summary["highest_shadow_price"]:
        why = "The peak charge and the limits act" * bool(summary["peak_charge"])
        why = "The site's charges and limits act" if "site" in summary else why
        why = why or "The limits bind. They hold"
        lines.append(
            f"{why} only if drivers also face the shadow price, of up to "
            f"{_price(summary, summary['highest_shadow_price'])}."
        )
    if grid := summary["grid"]:
        lines += _grid_findings(summary, grid)
    if plan := summary.get("dispatch"):
        lines.append(
            "With the minimum power, the schedules are no exact equilibrium. The bill changes by "
            f"{_money(summary, whole_bill(plan) - whole_bill(summary))} and the peak by "
            f"{amount(plan['peak_change'])} kW, and no driver could gain more than "
            f"{_money(summary, plan['max_gain'])}. Chargers start {plan['starts']:,} times."
        )
    if fit := summary.get("calibration"):
        lines.append(f"The drivers are fitted to the measured load. {fit['text']}")
    if design := summary.get("design"):
        lines += _design_findings(summary, design)
    if reduction := summary.get("reduction"):
        lines.append(planning.of_a_reduction(reduction))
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


def aligned(table: Table) -> list[str]:
    widths = [max(map(len, column)) + 3 for column in zip(*table, strict=True)]
    return [row[0].ljust(widths[0]) + "".join(map(str.rjust, row[1:], widths[1:])) for row in table]


def as_text(summary: Summary) -> str:
    parts = {
        "Read this first": summary["caveats"],
        "File": summary["reading"] + row_lines(summary["rows"]),
        "Assumptions": summary["assumptions"],
        "If the weight is wrong": aligned(by_weight(summary)),
        "What storage is worth": aligned(by_storage(summary)),
        "By capacity": aligned(by_capacity(summary)),
        "The grid's worst bottlenecks": aligned(bottlenecks(summary)[:6]),
        "Result": aligned(comparison(summary)) + findings(summary),
        "How sure it is": aligned(planning.by_draws(summary)),
        "How many vehicles fit": aligned(planning.by_hosting(summary))
        + planning.first_to_fail(summary),
    }
    return "\n".join(section(title, lines) for title, lines in parts.items() if lines)
