"""What each command does. Each returns the text to print."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InfeasibleError, InputError
from .._io.series import read_series
from .._io.sessions import read_sessions
from .._io.zones import DAY
from .._model.arrays import Array, one_of
from .._model.game import data_of
from .._results.equilibrium import CONCEPTS, Equilibrium
from .._solvers.solve import solve
from .build import Study, build_study, plug_and_charge
from .output import check_output, write_output
from .settings import FILE, SERIES, Settings, as_flags
from .summary import as_text, by_reason, row_lines, section, summarise
from .vehicles import open_vehicles


class Result(NamedTuple):
    eq: Equilibrium
    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    before: Equilibrium | None = None


def run(settings: Settings, work: Callable[[Study], Result]) -> str:
    one_of("concept", settings["concept"], CONCEPTS)
    check_output(settings)
    with open_vehicles(settings) as vehicles:
        study = build_study(settings, *vehicles)
        try:
            result = work(study)
        except InfeasibleError as error:
            raise _in_local_time(error, study) from None
        summary = summarise(study, result.eq) | result.figures
        names = write_output(study, result.eq, summary, result.tables, result.before)
    return f"{as_text(summary)}\nWritten to {settings['out']}: {', '.join(names)}"


def _in_local_time(error: InfeasibleError, study: Study) -> InfeasibleError:
    def times(run: Array) -> str:
        first, last = study.horizon.labels([run[0], run[-1] + 1])
        return f"{first} to {last}"

    def as_times(match: re.Match[str]) -> str:
        runs = [np.array(run.split("-"), int) for run in match[1].split(", ")]
        return "from " + ", ".join(map(times, runs))

    message = re.sub(r"(?:in|after) slots (\d[-\d, ]*?)(?= \(| and)", as_times, str(error))
    message = re.sub(r" \(constraint \d+\)", "", " ".join([message, *study.caveats[:1]]))
    return InfeasibleError(message, error.certificate, error.multipliers)


def solve_study(study: Study) -> Result:
    return Result(solve(study.game, study.settings["concept"]), {}, {})


def reduce_study(study: Study) -> Result:
    from .._analysis.reduction.reduce import reduce

    settings = study.settings
    eq = solve(study.game, settings["concept"])
    small = reduce(
        study.game,
        settings["populations"],
        settings["method"],
        settings["seed"],
        concept=eq.concept,
    )
    table = small.to_frame()
    if small.rows is not None:
        table = table.assign(row=study.account.lines[small.rows]).rename(columns={"row": "line"})
    error = np.linalg.norm(solve(small.game, eq.concept).load - eq.load) / np.linalg.norm(eq.load)
    figures = {"method": small.method, "rows": len(table), "load_error": float(error)}
    figures["vehicles"] = float(table["count"].sum())
    own = plug_and_charge(small.game.players) + data_of(study.game).base
    figures["uncontrolled_peak_kw"] = float(own.max())
    return Result(eq, {"reduction": figures}, {"representatives.csv": table})


def _period_starts(texts: list[str]) -> list[int]:
    """In minutes from midnight."""
    starts = set()
    for part in re.split(r"[,; ]+", ",".join(texts).strip(",; ")):
        match = re.fullmatch(r"([01]?\d|2[0-4])(?::([0-5]\d)(?::00)?)?", part)
        if not match:
            raise InputError(
                f"periods= holds {part!r:.30}: give the times at which periods begin, like "
                "'06:00,16:00,22:00'"
            )
        starts.add((60 * int(match[1]) + int(match[2] or 0)) % 1440)
    return sorted(starts)


def design_study(study: Study) -> Result:
    from .._analysis.design.design import design_tariff
    from .._analysis.design.search import total_bill

    settings, starts = study.settings, _period_starts(study.settings["periods"])
    if len(settings["surcharge"]) != 2:
        raise InputError("surcharge= takes its least and greatest value, like '-0.1,0.1'")
    minutes = study.horizon.clock % DAY / 60
    used, periods = np.unique(
        (np.searchsorted(starts, minutes, side="right") - 1) % len(starts), return_inverse=True
    )
    options = {name: settings[name] for name in ("concept", "keep_bill")}
    design = design_tariff(
        study.game, settings["objective"], periods, tuple(settings["surcharge"]), **options
    )
    before = design.equilibrium_before
    surcharge = {
        f"{starts[p] // 60:02}:{starts[p] % 60:02}": value
        for p, value in zip(used, design.surcharge.tolist(), strict=True)
    }
    figures = {
        name: getattr(design, name) for name in ("value", "value_before", "solves", "converged")
    }
    figures |= {"objective": settings["objective"], "surcharge": surcharge}
    figures |= {"peak_before_kw": float(before.total_load.max()), "bill_before": total_bill(before)}
    figures["shadow_charge_before"] = study.game.slot_hours * before.load @ before.shadow_price
    figures["highest_shadow_price_before"] = float(np.abs(before.shadow_price).max())
    figures["gained"] = design.gained
    table = pd.DataFrame({"time": study.horizon.labels(), "surcharge": design.surcharge[periods]})
    return Result(design.equilibrium, {"design": figures}, {"surcharge.csv": table}, before)


def inspect(settings: Settings, as_series: bool, column: str | None) -> str:
    """Shows a file as sessions, or else as a series."""
    if not as_series and column is None:
        try:
            return _inspect_sessions(settings)
        except InputError as error:
            if not _looks_like_a_series(settings):
                raise error from None
    return _inspect_series(settings, column)


def _read_series(settings: Settings, column: str | None) -> pd.Series:
    return read_series(
        settings["sessions"],
        column,
        timezone=settings["timezone"],
        **{n: settings[n] for n in SERIES if n in FILE},
    )


def _looks_like_a_series(settings: Settings) -> bool:
    try:
        steps = np.diff(_read_series(settings, None).index.asi8)
    except InputError:
        return False
    return len(steps) > 3 and bool(
        np.mean(steps == np.median(steps)) > 0.9 and np.median(steps) > 0
    )


def _inspect_sessions(settings: Settings) -> str:
    sessions = read_sessions(settings["sessions"], **{name: settings[name] for name in FILE})
    table = sessions.table
    rows = {
        "read": len(table) + len(sessions.dropped),
        "usable": len(table),
        "usable_kwh": table.energy_kwh.sum(),
        "dropped": by_reason(sessions.dropped),
    }
    hours = (table.departure - table.arrival).dt.total_seconds() / 3600
    facts = [
        f"Arrivals run from {table.arrival.min()} to {table.arrival.max()}.",
        f"The median session takes {table.energy_kwh.median():.3g} kWh and stays "
        f"{hours.median():.3g} h; the longest stays {hours.max():,.1f} h.",
    ]
    parts = {
        "Read as sessions": list(map(as_flags, sessions.notes)),
        "Rows": row_lines(rows) + facts,
        "The first": table.head().to_string().splitlines(),
    }
    return "\n".join(section(title, lines) for title, lines in parts.items())


def _inspect_series(settings: Settings, column: str | None) -> str:
    series = _read_series(settings, column)
    facts = [
        f"{len(series):,} values from {series.index[0]} to {series.index[-1]}.",
        f"Mean {series.mean():,.6g}, sum {series.sum():,.10g}, from {series.min():,.6g} to "
        f"{series.max():,.6g}; {(series < 0).sum():,} are negative.",
    ]
    parts = {
        "Read as a series": [
            note.replace("column=", "--column") for note in map(as_flags, series.attrs["notes"])
        ],
        "Values": facts,
    }
    return "\n".join(section(title, lines) for title, lines in parts.items())
