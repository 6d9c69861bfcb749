"""Which pictures a study gets."""

import io
import threading
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fastagg import Capacity, PeakCharge, Simulation

from ..alternatives import whole_bill
from ..build import Answer, Setup
from . import calendar, chances, grid, planning, timeline
from . import curves as span
from .style import SETTINGS
from .summary import Summary

_SMALL, _TALL = (5.6, 3.6), (5.6, 4.4)  # inches: two fit side by side, and one suits a phone
_WIDE, _DOTS = (9, 5.6), 120
_DRAWING = threading.Lock()  # Matplotlib's settings belong to the whole process


def _cases(own: Setup, result: Answer, online: Simulation | None) -> dict[str, Any]:
    name = "Full foresight" if online else f"{result.eq.concept.title()} equilibrium"
    cases: dict[str, Any] = {"Plug and charge": own.uncontrolled, "Given tariff": result.before}
    cases |= {"No foresight": online, "Designed tariff" if result.before else name: result.eq}
    return {name: case for name, case in cases.items() if case}


def _curves(own: Setup, eq: Any, cases: dict[str, Any]) -> span.Curves:
    limits = [c.limit + 0 * eq.load for c in eq.game.constraints if isinstance(c, Capacity)]
    capacity = np.min([np.inf + eq.load, *limits], axis=0)
    shadow = {"Shadow price": eq.shadow_price} if eq.shadow_price.any() else {}
    return span.Curves(
        None if own.horizon.fold else pd.to_datetime(own.horizon.clock, unit="s"),
        eq.game.slot_hours,
        {name: case.total_load + case.curtailed for name, case in cases.items()},
        eq.game.total_base_load,
        np.where(capacity < np.inf, capacity, np.nan),
        {"Tariff price": eq.price} | shadow,
        own.settings["currency"] or "",
    )


def _worst_slot(eq: Any) -> int:
    """Where the limits cost most. With none that binds, or with a peak charge, it is the peak."""
    pressure = (
        np.abs(eq.phase_price - eq.price).max(axis=(0, 1)) if eq.game.grid else eq.shadow_price
    )
    if pressure.any() and not any(isinstance(c, PeakCharge) for c in eq.game.constraints):
        return int(np.argmax(np.abs(pressure)))
    at_peak = np.isclose(eq.total_load, eq.total_load.max(), rtol=1e-6)
    return int(np.argmax(np.where(at_peak, pressure, -np.inf)))


def _monthly(own: Setup, case: Any) -> pd.DataFrame:
    """In the columns of `bills`. The site's energy bill has its fixed charge, less its export."""
    if not own.site.is_billed:
        return case.bills("month")
    site = own.site.bills(case, "month")
    parts = {"energy_bill": site.total - site.demand, "peak_charge": site.demand}
    return pd.DataFrame(parts | {"bill": site.total})


class Drawing(NamedTuple):
    size: tuple[float, float]
    plot: Callable[..., None]
    arguments: tuple[Any, ...]

    def on(self, figure: Any = None) -> Any:
        if figure is None:
            import matplotlib.pyplot as plt

            figure = plt.figure(figsize=self.size, layout="constrained")
        with _DRAWING, matplotlib.rc_context(SETTINGS):
            self.plot(*self.arguments, figure)
        return figure

    def png(self) -> bytes:
        figure = self.on(Figure(self.size, layout="constrained"))
        with _DRAWING, warnings.catch_warnings():  # a currency's sign may be missing from the font
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(file := io.BytesIO(), format="png", dpi=_DOTS)
        return file.getvalue()


class Pictures:
    """`drawings` has them by name."""

    def __init__(
        self,
        own: Setup,
        answer: Answer,
        online: Simulation | None,
        summary: Summary,
        tables: dict[str, pd.DataFrame],
    ) -> None:
        self.eq, cases = answer.eq, _cases(own, answer, online)
        self.curves = curves = _curves(own, self.eq, cases)
        self.drawings = {"load": Drawing(_WIDE, span.plot_span, (curves,))}
        if curve := summary.get("capacity"):
            marks = curve["least_kw"], summary["uncontrolled_peak_kw"]
            table = pd.DataFrame(curve["curve"]).assign(
                whole_bill=list(map(whole_bill, curve["curve"]))
            )
            arguments = table, marks, curves.currency
            self.drawings["capacity"] = Drawing(_TALL, span.plot_capacity, arguments)
        if "bands" in tables:
            self.drawings["bands"] = Drawing(
                (9, 4.2), chances.plot_bands, (curves, tables["bands"])
            )
        if hosting := summary.get("hosting"):
            names = {case: planning.case_name(summary, case) for case in hosting["cases"]}
            counts = tables["hosting"], names, hosting["risk"]
            self.drawings["hosting"] = Drawing(_SMALL, chances.plot_hosting, counts)
        if "calibration" in summary:
            self.drawings["fit"] = Drawing(_SMALL, chances.plot_fit, (curves, tables["load"]))
        if own.settings["grid"]:
            self.drawings["grid"] = Drawing((6.4, 9.6), grid.plot_grid, (self.eq, curves.currency))
        if not own.horizon.fold:
            self.bills = bills = {name: _monthly(own, case) for name, case in cases.items()}
            self.drawings |= {
                "worst day": Drawing(_TALL, span.plot_day, (curves, _worst_slot(self.eq))),
                "duration": Drawing(_TALL, calendar.plot_duration, (curves,)),
                "heat map": Drawing(_SMALL, calendar.plot_heat_map, (curves,)),
                "months": Drawing(_SMALL, calendar.plot_months, (bills, curves.currency)),
            }

    def timeline(self) -> str:
        """For true dates, one that zooms, as HTML."""
        dated = self.curves.times is not None
        return timeline.as_html(self.curves, _worst_slot(self.eq)) if dated else ""


def of_variants(variants: dict[str, Pictures]) -> dict[str, Drawing]:
    """Only variants on the same slots share an axis of time."""
    first = next(iter(variants.values())).curves
    loads = {name: own.eq.total_load + own.eq.curtailed for name, own in variants.items()}
    hours = {name: own.curves.slot_hours for name, own in variants.items()}
    duration = Drawing(_TALL, calendar.plot_durations, (loads, hours))
    alike = all(
        len(own.eq.load) == len(first.base) and np.array_equal(own.curves.times, first.times)
        for own in variants.values()
    )
    if not alike:
        return {"load": duration}
    prices = {name: own.eq.price for name, own in variants.items()}
    if all(np.array_equal(own, first.prices["Tariff price"]) for own in prices.values()):
        prices = {"Tariff price": first.prices["Tariff price"]}
    curves = first._replace(loads=loads, prices=prices, base=0 * first.base)
    curves = curves._replace(capacity=np.nan + first.base)
    drawings = {"load": Drawing(_WIDE, span.plot_span, (curves,)), "duration": duration}
    if first.times is not None:
        bills = {name: [*own.bills.values()][-1] for name, own in variants.items()}
        drawings["months"] = Drawing(_TALL, calendar.plot_months, (bills, first.currency))
    return drawings
