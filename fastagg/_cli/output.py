"""A study's files. No table holds text from the user's files, so none can hold a formula."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pandas as pd

from .._io.whole import check_targets, written_whole
from .._model.game import data_of
from .._plots.equilibrium import save_study_picture
from .._results.equilibrium import Equilibrium
from .build import Study
from .report import render
from .settings import Settings
from .summary import Summary

ALWAYS = ("load.csv", "load.png", "summary.json", "report.html", "rows.csv")
_SOMETIMES = ("schedules.csv", "representatives.csv", "surcharge.csv")
_DIGITS = "%.8g"  # about the solver's tolerance, so a load at its limit is written as the limit


def _inputs(settings: Settings) -> list[Path]:
    return [
        settings[name]
        for name in ("study", "sessions", "prices", "base_load")
        if isinstance(settings[name], Path)
    ]


def check_output(settings: Settings) -> None:
    """Before the work, so that a wrong folder costs no time."""
    check_targets(settings["out"], ALWAYS, _inputs(settings))


def _outdated(settings: Settings) -> list[str]:
    """The optional files that an earlier run lists as its own: they would not match this one."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        listed = json.loads((settings["out"] / "summary.json").read_text("utf-8"))["files"]
        inputs = [path.resolve() for path in _inputs(settings)]
        return [
            name
            for name in _SOMETIMES
            if name in listed and (settings["out"] / name).resolve() not in inputs
        ]
    return []


def _write_schedules(study: Study, eq: Equilibrium, path: Path) -> None:
    game, h = study.game, study.game.slot_hours
    uncontrolled_price = game.tariff.price(study.uncontrolled + data_of(game).base)
    with open(path, "w", encoding="utf-8", newline="") as file:
        for (rows, actions), (_, players) in zip(
            eq.iter_actions(), data_of(game).players.chunks(), strict=True
        ):
            table = players.table()
            numbers = {
                "line": study.account.lines[rows],
                "count": table.counts,
                "energy_kwh": table.energy,
                "bill": h * actions @ eq.price,
                "uncontrolled_bill": h * table.preferred @ uncontrolled_price,
                "shadow_charge": h * actions @ eq.shadow_price,
            }
            frame = pd.concat(
                [
                    pd.DataFrame(numbers),
                    pd.DataFrame(actions.round(9) + 0.0, columns=study.horizon.labels()),
                ],
                axis=1,
            )
            frame.to_csv(file, index=False, header=rows.start == 0, float_format=_DIGITS)


def write_output(
    study: Study,
    eq: Equilibrium,
    summary: Summary,
    tables: dict[str, pd.DataFrame],
    before: Equilibrium | None = None,
) -> list[str]:
    """Returns the names of the files. `before` is the equilibrium that a design started from."""
    settings, base = study.settings, data_of(study.game).base
    load = {
        "time": study.horizon.labels(),
        "load_kw": eq.load,
        "uncontrolled_kw": study.uncontrolled,
        "price": eq.price,
        "shadow_price": eq.shadow_price,
    }
    if settings["base_load"] is not None:
        load["base_load_kw"] = base
    tables = {"load.csv": pd.DataFrame(load), "rows.csv": study.account.rows, **tables}
    names = sorted({*ALWAYS, *tables, *["schedules.csv"] * settings["schedules"]})
    with written_whole(settings["out"], _inputs(settings), _outdated(settings)) as folder:
        for name, table in tables.items():
            table.to_csv(folder / name, index=False, float_format=_DIGITS)
        if settings["schedules"]:
            _write_schedules(study, eq, folder / "schedules.csv")
        save_study_picture(
            eq,
            study.uncontrolled + base,
            before,
            np.array(study.horizon.labels()),
            folder / "load.png",
        )
        (folder / "summary.json").write_text(
            json.dumps(summary | {"files": names}, indent=2) + "\n", "utf-8"
        )
        (folder / "report.html").write_text(
            render(summary, study.account.rows, (folder / "load.png").read_bytes()), "utf-8"
        )
    return names
