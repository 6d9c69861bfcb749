"""A study's tables. None lets text from the user's files begin a cell, so none holds a formula."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._model.game import data_of
from .._model.sizes import MAX_DENSE_SLOTS
from .._results.equilibrium import Equilibrium, windows_of
from .._results.simulation import Simulation
from .build import Study

DIGITS = "%.8g"  # about the solver's tolerance, so a load at its limit is written as the limit


def _calendar(study: Study, eq: Equilibrium, online: Simulation | None, by: str) -> pd.DataFrame:
    cases: dict[str, Any] = {"": eq, "uncontrolled_": study.uncontrolled, "no_foresight_": online}
    parts = [case.bills(by).add_prefix(name) for name, case in cases.items() if case]
    parts += [
        cases[n].unserved(by).rename(f"{n}unserved_kwh") for n in ("", "no_foresight_") if cases[n]
    ]
    return pd.concat(parts, axis=1).reset_index()


def _unserved(study: Study, eq: Equilibrium, online: Simulation | None) -> pd.DataFrame:
    players, missed = data_of(eq.game).players, {"unserved_kwh": eq.shortfall}
    missed |= {"no_foresight_unserved_kwh": online.shortfall} if online else {}
    rows, n_slots = np.flatnonzero(sum(missed.values())), eq.game.n_slots
    (first, stop), (count, energy) = players.stays()[:, rows], players.counts_and_energy()[:, rows]
    stay = {
        "first_slot": study.horizon.labels(first),
        "last_slot": study.horizon.labels((stop - 1) % n_slots),
    }
    columns = {"line": study.account.lines[rows], **stay, "count": count, "energy_kwh": energy}
    return pd.DataFrame(columns | {name: own[rows] for name, own in missed.items()})


def make_tables(
    study: Study, eq: Equilibrium, online: Simulation | None
) -> dict[str, pd.DataFrame]:
    times = study.horizon.labels()
    load = {"time": times, "load_kw": eq.load, "uncontrolled_kw": study.uncontrolled.load}
    load |= {"price": eq.price, "shadow_price": eq.shadow_price}
    if study.settings["base_load"] is not None or eq.game.grid:
        load["base_load_kw"] = data_of(eq.game).base
    tables = {"load.csv": pd.DataFrame(load), "rows.csv": study.account.rows}
    if not study.horizon.fold:
        tables |= {f"{by}s.csv": _calendar(study, eq, online, by) for by in ("day", "month")}
    if online:
        own = online.to_frame().drop(columns="total_load_kw").set_axis(pd.Index(times, name="time"))
        tables["no_foresight.csv"] = own.reset_index()
    if study.settings["shortfall_price"] is not None or (online and online.shortfall.any()):
        tables["unserved.csv"] = _unserved(study, eq, online)
    if eq.game.grid:
        table = eq.bottlenecks
        names = [
            f"into node {node}: {name}" for node, name in zip(table.node, table.name, strict=True)
        ]
        when = study.horizon.labels(eq.game.times.get_indexer(table.worst_time))
        tables["bottlenecks.csv"] = table.assign(name=names, worst_time=when)
        nodes = {"parent": eq.game.grid.parent, "highest_loading": eq.loading.max(axis=1)}
        nodes |= {"highest_flow_kw": eq.flow.max(axis=1), "lowest_flow_kw": eq.flow.min(axis=1)}
        nodes |= {"highest_price": eq.node_price.max(axis=1)}
        tables["nodes.csv"] = pd.DataFrame(nodes).rename_axis("node").reset_index()
    return tables


def _lines(study: Study) -> Any:
    """Each row's line in the file of sessions. A battery comes last, and has the line 0."""
    return np.append(study.account.lines, 0)


def _vehicles(study: Study, eq: Equilibrium) -> pd.DataFrame:
    h, plain, parts = eq.game.slot_hours, study.uncontrolled.price, []
    for window in windows_of(eq):
        rows, _, table, x = window
        shadow = (
            window.at_nodes(eq.node_price) - window.gather(eq.price)
            if eq.game.grid
            else window.gather(eq.shadow_price)
        )
        columns = {
            "line": _lines(study)[rows],
            "count": table.counts,
            "energy_kwh": table.energy,
        }
        columns["bill"] = h * (x * window.gather(eq.price)).sum(axis=1)
        columns["uncontrolled_bill"] = h * (table.preferred * window.gather(plain)).sum(axis=1)
        columns["shadow_charge"] = h * (x * shadow).sum(axis=1)
        parts.append(pd.DataFrame(columns | ({"node": table.node} if eq.game.grid else {}), rows))
    return pd.concat(parts).sort_index()


def write_schedules(study: Study, eq: Equilibrium, folder: Path) -> None:
    """With a column for each slot; or, on a long horizon, a row for each power."""
    vehicles, times = _vehicles(study, eq), np.array(study.horizon.labels())
    options: dict[str, Any] = {"index": False, "float_format": DIGITS}
    if len(times) > MAX_DENSE_SLOTS:
        cells = eq.schedules[eq.schedules.power_kw.round(9) != 0]
        own = {
            "vehicle": cells.player,
            "line": _lines(study)[cells.player],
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
