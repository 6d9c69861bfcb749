"""A comparison of variants as sentences and small tables, for the terminal and the report."""

from typing import Any

from .sentences import aligned, section
from .words import Table, amount

_CASES = {
    "": "",
    "no_foresight_": ", with no foresight",
    "uncontrolled_": ", under plug-and-charge",
}


def _currencies(comparison: Any) -> set[str]:
    return {own.summary["currency"] or "" for own in comparison.results.values()}


def caveats(comparison: Any) -> list[str]:
    """What makes the variants unlike, and what each one says first."""
    table, lines = comparison.table.loc[list(comparison.results)], []
    if len(_currencies(comparison) - {""}) > 1:
        lines.append("The variants have different currencies, so their bills cannot be compared.")
    if "site_total" in table and table.site_total.isna().any():
        lines.append("Only some whole bills include the base load's: give all an export_price=.")
    asked = table.uncontrolled_energy_kwh
    if asked.max() - asked.min() > 1e-3 * asked.max():
        lines.append(
            f"The variants' drivers ask for {amount(asked.min())} to {amount(asked.max())} kWh, so "
            "compare the bills per kWh, not the totals."
        )
    said: dict[str, list[str]] = {}
    for name, own in comparison.results.items():
        for line in own.summary["caveats"]:
            said.setdefault(line, []).append(name)
    for line, names in said.items():
        lines.append(line if len(names) == len(table) else f"In {' and in '.join(names)}: {line}")
    return lines + [f"In {name}: {why}" for name, why in comparison.refused.items()]


def _least(values: Any, what: str, unit: str) -> str:
    low, high = values.idxmin(), values.idxmax()
    least, most = (f"{amount(values[name])} {unit}".strip() for name in (low, high))
    if least == most:
        return f"The {what} is {least} in every variant."
    tied = [name for name in values.index if amount(values[name]) == amount(values[low])]
    highest = f"the highest is {most}, with {high}"
    return f"The lowest {what} is {least}, with {' or '.join(tied)}; {highest}."


def answer(comparison: Any) -> list[str]:
    table, currencies = comparison.table.loc[list(comparison.results)], _currencies(comparison)
    if len(table) == 1:
        return [f"Only with {table.index[0]} can the limits be met."]
    lines = [_least(table.peak_kw, "peak", "kW")]
    if len(currencies - {""}) <= 1:
        lines.append(_least(table.whole_bill, "whole bill", max(currencies)))
    for name, missed in table.unserved_kwh[table.unserved_kwh > 0].items():
        lines.append(f"With {name}, {amount(missed)} kWh go unserved, and are not in the bill.")
    return lines


def figures(comparison: Any) -> Table:
    table, currencies = comparison.table, _currencies(comparison) - {""}
    unit = f" ({max(currencies)})" if len(currencies) == 1 else ""
    titles = {
        "peak_kw": "Peak (kW)",
        "bill": f"Drivers' bill{unit}",
        "peak_charge": f"Peak charge{unit}",
        "whole_bill": f"Whole bill{unit}",
        "site_export_kwh": "Exported (kWh)",
        "unserved_kwh": "Unserved (kWh)",
    }
    rows = [["", *table.index]]

    def add(title: str, values: Any, show: Any = amount) -> None:
        if values is not None and values.fillna(0).any():
            rows.append([title, *("-" if own != own else show(own) for own in values)])

    for prefix, case in _CASES.items():
        for name, title in titles.items():
            if not prefix or name not in ("bill", "peak_charge"):
                add(title + case, table.get(prefix + name))
        if not prefix and "site_total" not in table:
            add(f"Whole bill per kWh{unit}", table.whole_bill / table.energy_kwh, "{:.4f}".format)
    return rows


def differences(comparison: Any) -> Table:
    table = comparison.differences
    return [["", *table.columns], *map(list, table.itertuples())] if len(table) else []


def as_text(comparison: Any) -> str:
    parts = {
        "Read this first": caveats(comparison),
        "What differs": aligned(differences(comparison)),
        "Result": aligned(figures(comparison)) + answer(comparison),
    }
    return "\n".join(section(title, lines) for title, lines in parts.items() if lines)
