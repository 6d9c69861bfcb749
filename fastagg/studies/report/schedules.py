"""The files with each vehicle's schedule and bill, which a study writes only if asked to."""

from pathlib import Path

import numpy as np
import pandas as pd

from fastagg import Dispatch, Equilibrium

from ..sessions.account import Account
from .csv_files import FLOAT_FORMAT
from .solved import SolvedStudy

SCHEDULES_FILE = "schedules.csv"
VEHICLES_FILE = "vehicles.csv"

# Up to about three weeks of quarter hours, each slot has a column. Beyond, most cells would be 0.
_MOST_COLUMNS = 2100
_DECIMALS = 9  # a smaller power in kW is the solver's rounding
_LINE_OF_A_BATTERY = 0
_VEHICLE_COLUMNS = ["line", "count", "energy_kwh", "bill", "uncontrolled_bill", "shadow_charge"]


def players_with_lines(outcome: Equilibrium | Dispatch, account: Account) -> pd.DataFrame:
    """The table of `by_player`, with each row's `line` in the file of sessions."""
    table = outcome.by_player()
    lines = np.append(account.lines, _LINE_OF_A_BATTERY)  # a battery is the last row, if any
    return table.assign(line=lines[: len(table)])


def schedule_files(study: SolvedStudy) -> list[str]:
    """The names of the files that `write_schedules` writes for this study."""
    if not study.settings.schedules:
        return []
    return [SCHEDULES_FILE, VEHICLES_FILE] if _is_long(study) else [SCHEDULES_FILE]


def write_schedules(study: SolvedStudy, folder: Path) -> None:
    """Writes the schedules that keep the chargers' minimum power, or else the equilibrium's."""
    outcome = study.ways.dispatch or study.equilibrium
    players = players_with_lines(outcome, study.setup.account)
    places = [column for column in ("node", "phase") if column in players]
    vehicles = players[_VEHICLE_COLUMNS + places]
    times = study.setup.horizon.labels()
    if _is_long(study):
        _write_a_row_for_each_power(outcome, vehicles, times, folder)
    else:
        _write_a_column_for_each_slot(outcome, vehicles, times, folder)


def _is_long(study: SolvedStudy) -> bool:
    return study.game.n_slots > _MOST_COLUMNS


def _write_a_row_for_each_power(
    outcome: Equilibrium | Dispatch, vehicles: pd.DataFrame, times: list[str], folder: Path
) -> None:
    schedules = outcome.schedules
    charging = schedules[schedules.power_kw.round(_DECIMALS) != 0]
    powers = pd.DataFrame(
        {
            "vehicle": charging.player,
            "line": vehicles.line.to_numpy()[charging.player],
            "time": np.array(times)[charging.slot],
            "power_kw": charging.power_kw,
        }
    )
    powers.to_csv(folder / SCHEDULES_FILE, index=False, float_format=FLOAT_FORMAT)
    vehicles.to_csv(folder / VEHICLES_FILE, index_label="vehicle", float_format=FLOAT_FORMAT)


def _write_a_column_for_each_slot(
    outcome: Equilibrium | Dispatch, vehicles: pd.DataFrame, times: list[str], folder: Path
) -> None:
    """Writes a chunk of vehicles at a time, since all schedules at once may not fit in memory."""
    with open(folder / SCHEDULES_FILE, "w", encoding="utf-8", newline="") as file:
        for rows, actions in outcome.iter_actions():
            rounded = actions.round(_DECIMALS) + 0.0  # adding zero turns -0 into 0
            powers = pd.DataFrame(rounded, index=vehicles.index[rows], columns=times)
            chunk = pd.concat([vehicles[rows], powers], axis=1)
            chunk.to_csv(file, header=rows.start == 0, index=False, float_format=FLOAT_FORMAT)
