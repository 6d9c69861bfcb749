"""Which pictures a study gets."""

import io
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._model.constraints import Capacity, PeakCharge
from .._model.game import data_of
from .._plots import calendar, grid, study, timeline
from .._results.simulation import Simulation
from .build import Result, Study
from .summary import Summary

_SMALL, _TALL = (5.6, 3.6), (5.6, 4.4)  # inches: two fit side by side, and one suits a phone
_DOTS = 120


def _cases(own: Study, result: Result, online: Simulation | None) -> dict[str, Any]:
    name = "Full foresight" if online else f"{result.eq.concept.title()} equilibrium"
    cases: dict[str, Any] = {"Plug and charge": own.uncontrolled, "Given tariff": result.before}
    cases |= {"No foresight": online, "Designed tariff" if result.before else name: result.eq}
    return {name: case for name, case in cases.items() if case}


def _curves(own: Study, eq: Any, cases: dict[str, Any]) -> study.Curves:
    limits = [c.limit + 0 * eq.load for c in eq.game.constraints if isinstance(c, Capacity)]
    capacity = np.min([np.inf + eq.load, *limits], axis=0)
    shadow = {"Shadow price": eq.shadow_price} if eq.shadow_price.any() else {}
    return study.Curves(
        None if own.horizon.fold else pd.to_datetime(own.horizon.clock, unit="s"),
        eq.game.slot_hours,
        {name: case.total_load for name, case in cases.items()},
        data_of(eq.game).base,
        np.where(capacity < np.inf, capacity, np.nan),
        {"Tariff price": eq.price} | shadow,
        own.settings["currency"] or "",
    )


def _worst_slot(eq: Any) -> int:
    """Where the limits cost most. With none that binds, or with a peak charge, it is the peak."""
    pressure = np.abs(eq.node_price - eq.price).max(axis=0) if eq.game.grid else eq.shadow_price
    if pressure.any() and not any(isinstance(c, PeakCharge) for c in eq.game.constraints):
        return int(np.argmax(np.abs(pressure)))
    at_peak = np.isclose(eq.total_load, eq.total_load.max(), rtol=1e-6)
    return int(np.argmax(np.where(at_peak, pressure, -np.inf)))


def _png(size: tuple[float, float], plot: Callable[..., Any], *arguments: Any) -> bytes:
    with matplotlib.rc_context({"text.parse_math": False}):  # a currency may be a dollar sign
        plot(*arguments, figure := Figure(size, layout="constrained"))
        figure.savefig(file := io.BytesIO(), format="png", dpi=_DOTS)
    return file.getvalue()


def draw_pictures(
    own: Study, result: Result, online: Simulation | None, summary: Summary
) -> tuple[dict[str, bytes], str]:
    """PNG files by name; and for true dates, the timeline as HTML."""
    eq, cases = result.eq, _cases(own, result, online)
    curves = _curves(own, eq, cases)
    pictures = {"load": _png((9, 5.6), study.plot_span, curves)}
    if curve := summary.get("capacity"):
        marks = curve["least_kw"], summary["uncontrolled_peak_kw"]
        table = pd.DataFrame(curve["curve"])
        pictures["capacity"] = _png(_TALL, study.plot_capacity, table, marks, curves.currency)
    if eq.game.grid:
        pictures["grid"] = _png((6.4, 9.6), grid.plot_grid, eq, curves.currency)
    if own.horizon.fold:
        return pictures, ""
    worst, bills = _worst_slot(eq), {name: case.bills("month") for name, case in cases.items()}
    pictures["worst day"] = _png(_TALL, study.plot_day, curves, worst)
    pictures["duration"] = _png(_TALL, calendar.plot_duration, curves)
    pictures["heat map"] = _png(_SMALL, calendar.plot_heat_map, curves)
    pictures["months"] = _png(_SMALL, calendar.plot_months, bills, curves.currency)
    return pictures, timeline.as_html(curves, worst)
