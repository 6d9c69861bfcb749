"""Which pictures a study gets."""

import io
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._model.constraints import Capacity
from .._model.game import data_of
from .._plots import calendar, grid, study, timeline
from .._results.simulation import Simulation
from .build import Result, Study
from .summary import Summary

_SMALL, _DOTS = (5.6, 3.6), 120  # inches: two fit side by side, and one is legible on a phone


def _curves(own: Study, result: Result, online: Simulation | None) -> study.Curves:
    eq, before = result.eq, result.before
    loads = {"Plug and charge": own.uncontrolled.total_load}
    loads |= {"Given tariff": before.total_load} if before else {}
    loads |= {"No foresight": online.total_load} if online else {}
    name = (
        "Designed tariff"
        if before
        else "Full foresight"
        if online
        else f"{eq.concept.title()} equilibrium"
    )
    limits = [c.limit + 0 * eq.load for c in eq.game.constraints if isinstance(c, Capacity)]
    capacity = np.min([np.inf + eq.load, *limits], axis=0)
    return study.Curves(
        None if own.horizon.fold else pd.to_datetime(own.horizon.clock, unit="s"),
        eq.game.slot_hours,
        loads | {name: eq.total_load},
        data_of(eq.game).base,
        np.where(capacity < np.inf, capacity, np.nan),
        {"Tariff price": eq.price}
        | ({"Shadow price": eq.shadow_price} if eq.shadow_price.any() else {}),
        own.settings["currency"] or "",
    )


def _worst_slot(eq: Any) -> int:
    """Where the limits cost most; or, if none binds, the peak."""
    pressure = np.abs(eq.node_price - eq.price).max(axis=0) if eq.game.grid else eq.shadow_price
    if not pressure.any() or any(hasattr(c, "periods") for c in eq.game.constraints):
        return int(
            np.lexsort(
                (pressure, np.round(eq.total_load / np.abs(eq.total_load).max().clip(1e-300), 6))
            )[-1]
        )
    return int(np.argmax(np.abs(pressure)))


def draw_pictures(
    own: Study, result: Result, online: Simulation | None, summary: Summary
) -> tuple[dict[str, bytes], str]:
    """PNG files by name; and for true dates, the timeline as HTML."""
    curves, eq, zooming = _curves(own, result, online), result.eq, ""
    drawings: dict[str, Any] = {"load": ((9, 5.6), lambda figure: study.plot_span(curves, figure))}
    if not own.horizon.fold:
        worst = _worst_slot(eq)
        cases = zip(
            curves.loads, filter(None, (own.uncontrolled, result.before, online, eq)), strict=True
        )
        bills = {name: case.bills("month") for name, case in cases}
        drawings |= {
            "worst day": ((5.6, 4.4), lambda figure: study.plot_day(curves, worst, figure)),
            "duration": (
                (5.6, 4.4),
                lambda figure: calendar.plot_duration(curves, figure.subplots()),
            ),
            "heat map": (_SMALL, lambda figure: calendar.plot_heat_map(curves, figure.subplots())),
            "months": (
                _SMALL,
                lambda figure: calendar.plot_months(bills, curves.currency, figure.subplots()),
            ),
        }
        zooming = timeline.as_html(curves, worst)
    if curve := summary.get("capacity"):
        marks = curve["least_kw"], summary["uncontrolled_peak_kw"]
        table = pd.DataFrame(curve["curve"])
        drawings["capacity"] = (
            (5.6, 4.8),
            lambda figure: study.plot_capacity(table, marks, curves.currency, figure),
        )
    if eq.game.grid:
        drawings["grid"] = (
            (6.4, 9.6),
            lambda figure: grid.plot_grid(eq, curves.currency, figure.subplots(2, 1)),
        )
    pictures = {}
    with matplotlib.rc_context({"text.parse_math": False}):  # a currency may be a dollar sign
        for name, (size, draw) in drawings.items():
            draw(figure := Figure(size, layout="constrained"))
            figure.savefig(file := io.BytesIO(), format="png", dpi=_DOTS)
            pictures[name] = file.getvalue()
    return pictures, zooming
