"""The data of the timeline that zooms, in the form that Plotly's JavaScript takes.

A year has tens of thousands of slots, so values are packed as bytes in base64, and all lines share
one array of times. `templates/timeline.js` unpacks them.
"""

import base64
import html

import numpy as np
import pandas as pd

from ...checks import Array
from ...palette import GREY, VERMILION
from ..blocks import Timeline
from .curves import Curves
from .style import SHADOW_PRICE, TARIFF_PRICE, colours_of

_MILLISECONDS_PER_HOUR = 3_600_000
# A shadow price has a panel of its own, for its spikes would flatten the tariff.
_AXIS_OF_PRICE = {TARIFF_PRICE: "y2", SHADOW_PRICE: "y3"}
# The shares of the height between which each panel lies, from the top one down.
_TWO_PANELS = ((0.36, 1), (0, 0.29))
_THREE_PANELS = ((0.47, 1), (0.2, 0.42), (0, 0.15))


def timeline(curves: Curves, times: pd.DatetimeIndex, worst_slot: int) -> Timeline:
    """The curves at these local times. Zooming in from the whole span goes to the worst slot."""
    starts = times.as_unit("ms").asi8.astype(float)
    end = starts[-1] + curves.slot_hours * _MILLISECONDS_PER_HOUR
    edges = np.maximum.accumulate(np.append(starts, end))  # time stands still if clocks go back
    return Timeline(
        {
            "x": _packed(edges, "<f8"),
            "traces": _traces(curves),
            "layout": _layout(curves),
            "worst": starts[worst_slot],
        }
    )


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _traces(curves: Curves) -> list[dict[str, object]]:
    traces = []
    if curves.base_load.any():
        outline = _trace(curves.base_load_label, curves.base_load, GREY, width=0)
        traces.append(outline | {"fill": "tozeroy"})
    lines = curves.loads | curves.prices
    for name, colour in colours_of(lines).items():
        traces.append(_trace(name, lines[name], colour, axis=_AXIS_OF_PRICE.get(name, "y")))
    if curves.has_capacity:
        traces.append(_trace("Capacity", curves.capacity, VERMILION, dash="dash"))
    return traces


def _trace(
    name: str, values: Array, colour: str, axis: str = "y", **line_style: object
) -> dict[str, object]:
    """One line of steps. Its last value is repeated, since the last step needs an end."""
    return {
        "name": name,
        "y": _packed(np.append(values, values[-1]), "<f4"),
        "mode": "lines",
        "yaxis": axis,
        "line": {"color": colour, "width": 1.3, "shape": "hv", **line_style},
    }


def _layout(curves: Curves) -> dict[str, object]:
    """Plotly's layout: panels for the load and the prices, above one axis of time."""
    # Plotly reads a title as HTML, so the currency is escaped. It decodes no quotation marks.
    price_title = html.escape(curves.price_label, quote=False).replace(" (", "<br>(")
    titles = {"yaxis": "Total load (kW)", "yaxis2": price_title, "yaxis3": "Shadow"}
    panels = _THREE_PANELS if SHADOW_PRICE in curves.prices else _TWO_PANELS
    layout: dict[str, object] = {
        "xaxis": {"type": "date", "anchor": f"y{len(panels)}", "title": {"text": "Local time"}},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "margin": {"l": 50, "r": 8, "t": 30, "b": 60},
        "hovermode": "x unified",
    }
    for (axis, title), panel in zip(titles.items(), panels, strict=False):
        layout[axis] = {
            "domain": panel,
            "title": {"text": title},
            "fixedrange": True,  # dragging zooms in time only
            "rangemode": "tozero",
            "gridcolor": "#eee",
            "hoverformat": ",.4~g",
            "automargin": True,
        }
    return layout
