"""A study's tables. None lets text from the user's files begin a cell, so none holds a formula."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastagg import Equilibrium, Simulation

from ..build import Setup

DIGITS = "%.8g"  # about the solver's tolerance, so a load at its limit is written as the limit
_MOST_COLUMNS = 2100  # slots; with more, schedules have a row for each power


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Many spreadsheets split a line at semicolons or tabs, and there even inside quotes.

    So text that holds either is quoted, and an apostrophe keeps a formula from starting after it.
    """
    texts = table.select_dtypes(["object", "string"]).fillna("").astype(str)
    if not any(texts[name].str.contains("[;\t\r\n]").any() for name in texts):
        table.to_csv(path, index=False, float_format=DIGITS)
        return
    safe = texts.replace(r'([;\t\r\n][\s"]*)(?=[-=+@])', r"\1'", regex=True)
    rounded = table.select_dtypes("float").map(lambda value: float(DIGITS % value))
    table.assign(**safe, **rounded).to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC)


def _calendar(setup: Setup, eq: Equilibrium, online: Simulation | None, by: str) -> pd.DataFrame:
    cases: dict[str, Any] = {"": eq, "uncontrolled_": setup.uncontrolled, "no_foresight_": online}
    parts = [case.bills(by).add_prefix(name) for name, case in cases.items() if case]
    parts += [
        cases[n].unserved(by).rename(f"{n}unserved_kwh") for n in ("", "no_foresight_") if cases[n]
    ]
    return pd.concat(parts, axis=1).reset_index()


def _site_bills(setup: Setup, eq: Equilibrium, online: Simulation | None) -> pd.DataFrame:
    cases = {"equilibrium": eq, "uncontrolled": setup.uncontrolled, "no_foresight": online}
    parts = {name: setup.site.bills(case, "month") for name, case in cases.items() if case}
    return pd.concat(parts, names=["case"]).reset_index()


def _unserved(setup: Setup, eq: Equilibrium, online: Simulation | None) -> pd.DataFrame:
    table, missed = _by_player(setup, eq), ["unserved_kwh"]
    if online:
        table["no_foresight_unserved_kwh"] = online.shortfall
        missed.append("no_foresight_unserved_kwh")
    table = table[table[missed].any(axis=1)].reset_index(drop=True)
    for name in "first_slot", "last_slot":
        table[name] = setup.horizon.labels(table[name].to_numpy())
    return table[["line", "first_slot", "last_slot", "count", "energy_kwh", *missed]]


def make_tables(
    setup: Setup, eq: Equilibrium, online: Simulation | None
) -> dict[str, pd.DataFrame]:
    times = setup.horizon.labels()
    load = {"time": times, "load_kw": eq.load, "uncontrolled_kw": setup.uncontrolled.load}
    load |= {"price": eq.price, "shadow_price": eq.shadow_price}
    if setup.settings["base_load"] is not None or eq.game.grid:
        load["base_load_kw"] = eq.game.total_base_load + setup.site.solar
    if setup.site.is_billed:
        load |= {"solar_kw": setup.site.solar, "curtailed_kw": eq.curtailed}
        load["meter_kw"] = eq.total_load + eq.curtailed
    tables = {"load": pd.DataFrame(load), "rows": setup.account.rows}
    if not setup.horizon.fold:
        tables |= {f"{by}s": _calendar(setup, eq, online, by) for by in ("day", "month")}
        tables |= {"bills": _site_bills(setup, eq, online)} if setup.site.is_billed else {}
    if online:
        own = online.to_frame().drop(columns="total_load_kw").set_axis(pd.Index(times, name="time"))
        tables["no_foresight"] = own.reset_index()
    if setup.settings["shortfall_price"] is not None or (online and online.shortfall.any()):
        tables["unserved"] = _unserved(setup, eq, online)
    if eq.game.grid:
        table = eq.bottlenecks
        names = [
            f"into node {node}: {name}" for node, name in zip(table.node, table.name, strict=True)
        ]
        when = setup.horizon.labels(eq.game.times.get_indexer(table.worst_time))
        tables["bottlenecks"] = table.assign(name=names, worst_time=when)
        nodes = {"parent": eq.game.grid.parent, "highest_loading": eq.loading.max(axis=1)}
        nodes |= {"highest_flow_kw": eq.flow.max(axis=1), "lowest_flow_kw": eq.flow.min(axis=1)}
        nodes |= {"highest_price": eq.phase_price.max(axis=(0, 2))}
        for phase, own in enumerate(eq.phase_loading if "phase" in table else (), 1):
            nodes[f"highest_loading_{phase}"] = own.max(axis=1)
        tables["nodes"] = pd.DataFrame(nodes).rename_axis("node").reset_index()
    return tables


def _by_player(setup: Setup, eq: Equilibrium) -> pd.DataFrame:
    """With each row's line in the file of sessions. A battery comes last, and has the line 0."""
    table = eq.by_player()
    return table.assign(line=np.append(setup.account.lines, 0)[: len(table)])


def schedule_files(setup: Setup) -> list[str]:
    long = setup.game.n_slots > _MOST_COLUMNS
    return ["schedules", *["vehicles"] * long] if setup.settings["schedules"] else []


def write_schedules(setup: Setup, eq: Any, folder: Path) -> None:
    """With a column for each slot; or, on a long horizon, a row for each power."""
    names = ["line", "count", "energy_kwh", "bill", "uncontrolled_bill", "shadow_charge"]
    vehicles = _by_player(setup, eq)
    vehicles = vehicles[names + [name for name in ("node", "phase") if name in vehicles]]
    times = np.array(setup.horizon.labels())
    options: dict[str, Any] = {"index": False, "float_format": DIGITS}
    if len(times) > _MOST_COLUMNS:
        cells = eq.schedules[eq.schedules.power_kw.round(9) != 0]
        own = {
            "vehicle": cells.player,
            "line": vehicles.line.to_numpy()[cells.player],
            "time": times[cells.slot],
        }
        pd.DataFrame(own | {"power_kw": cells.power_kw}).to_csv(folder / "schedules.csv", **options)
        vehicles.rename_axis("vehicle").reset_index().to_csv(folder / "vehicles.csv", **options)
        return
    with open(folder / "schedules.csv", "w", encoding="utf-8", newline="") as file:
        for rows, actions in eq.iter_actions():
            powers = pd.DataFrame(actions.round(9) + 0.0, vehicles.index[rows], times)
            pd.concat([vehicles[rows], powers], axis=1).to_csv(
                file, header=rows.start == 0, **options
            )
