"""Draws, hosting and reductions as sentences and small tables."""

from typing import Any

from .summary import Summary
from .words import Table, amount

CASES = {"uncontrolled": "Plug and charge", "tariff_alone": "The tariff alone"}
CASES |= {"equilibrium": "Equilibrium", "node_prices": "With node prices"}


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def case_name(summary: Summary, case: str) -> str:
    return "With a shadow price" if case == "node_prices" and not summary["grid"] else CASES[case]


def by_draws(summary: Summary) -> Table:
    if not (cases := summary.get("draws", {}).get("cases")):
        return []
    unit = f" ({summary['currency']})" * bool(summary["currency"])
    rows = [[f"{summary['draws']['count']:,} draws", *map(CASES.__getitem__, cases)]]
    for name, title in ("peak_kw", "Peak (kW)"), ("bill", f"Whole bill{unit}"):
        bands = [list(map(amount, own[name])) for own in cases.values()]
        rows.append([f"{title}, median", *(own[1] for own in bands)])
        rows.append(["  in 90 % of draws", *(f"{own[0]} to {own[2]}" for own in bands)])
    if any(own["over_a_limit"] for own in cases.values()):
        rows.append(
            ["Some limit is broken", *(_percent(own["over_a_limit"]) for own in cases.values())]
        )
    limits = {name: 0.0 for own in cases.values() for name in own["limits"]}
    for name in sorted(
        limits, key=lambda n: -max(own["limits"].get(n, 0) for own in cases.values())
    )[:8]:
        shares = (
            own["limits"].get(name, None if len(own["limits"]) == 10 else 0)
            for own in cases.values()
        )
        rows.append([f"  {name}", *("less" if own is None else _percent(own) for own in shares)])
    return rows


def by_hosting(summary: Summary) -> Table:
    if not (hosting := summary.get("hosting")):
        return []
    rows = [["", f"Vehicles at {_percent(hosting['risk'])} risk", "95 % interval", "Median draw"]]
    for case, own in hosting["cases"].items():
        low, high = own["interval"]
        span = f"up to {high:,}" if low is None else f"{low:,} to {high:,}"
        rows.append(
            [case_name(summary, case), f"{own['vehicles']:,}", span, f"{own['median']:,.0f}"]
        )
    return rows


def first_to_fail(summary: Summary) -> list[str]:
    cases = summary.get("hosting", {}).get("cases", {}) if summary["grid"] else {}
    return [
        f"{case_name(summary, case)}, the first to fail, by share of the draws: "
        + "; ".join(f"{name} ({_percent(share)})" for name, share in own["first"].items())
        + "."
        for case, own in cases.items()
    ]


def of_a_reduction(own: dict[str, Any]) -> str:
    def off(name: str) -> str:
        return f"{100 * own[name]:.2g} %"

    if own["method"] == "days":
        return (
            f"{own['days']} weighted days stand for {own['of_days']:,}. They give the bill to "
            f"{off('bill_error')}, and on fresh tariffs to {off('fresh_error')} at worst; the "
            "peak to "
            f"{off('peak_error')}; and the load duration to {off('load_error')}. The table is the "
            "whole span's."
        )
    flows = f", and the flows that bind to {off('flow_error')}" if "flow_error" in own else ""
    return (
        f"{own['rows']} representatives by {own['method']} stand for {own['vehicles']:,.0f} "
        f"vehicles, and give this load to {off('load_error')}; on fresh tariffs, to "
        f"{off('fresh_error')} at worst{flows}. The table is the whole fleet's; under plug and "
        f"charge, the representatives peak at {amount(own['uncontrolled_peak_kw'])} kW."
    )


def of_a_loading(design: dict[str, Any]) -> str:
    before, after, priced = (
        design["value_before"],
        design["value"],
        design["loading_with_node_prices"],
    )
    said = (
        f"With no node prices, the worst branch goes from {_percent(before)} to {_percent(after)}."
    )
    if priced is None:
        return f"{said} Not even node prices can keep the limits."
    if design["gap_closed"] is None:
        return f"{said} Node prices would change nothing, for the given tariff overloads no branch."
    part = "all" if design["gap_closed"] >= 1 else _percent(design["gap_closed"])
    said += f" Node prices hold it at {_percent(priced)},"
    return f"{said} so the surcharge closes {part} of the gap."
