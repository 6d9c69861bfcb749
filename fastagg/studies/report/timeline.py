"""A timeline that zooms, as a piece of HTML that holds Plotly and the data."""

import base64
import html
import json
from typing import Any

import numpy as np

from ..checks import Array
from .curves import Curves, colours_of
from .style import GREY, VERMILION

_DAY = 86_400_000  # ms
_BUTTONS = {"all": "All", "30": "Month", "7": "Week", "1": "Day", "worst": "Worst day"}
_BUTTONS |= {"earlier": "&larr; Earlier", "later": "Later &rarr;"}
_SCRIPT = """
const figure = JSON.parse(document.getElementById("timeline-data").textContent);
const unpack = (text, Kind) => new Kind(Uint8Array.from(atob(text), c => c.charCodeAt(0)).buffer);
const plot = document.getElementById("timeline"), x = unpack(figure.x, Float64Array);
const traces = figure.traces.map(trace => ({...trace, x, y: unpack(trace.y, Float32Array)}));
Plotly.newPlot(plot, traces, figure.layout, {responsive: true, displayModeBar: false});
const first = x[0], last = x[x.length - 1], day = 864e5;
for (const button of document.querySelectorAll("#zoom button")) button.onclick = () => {
  const [from, to] = plot._fullLayout.xaxis.range.map(plot._fullLayout.xaxis.r2l);
  const whole = to - from >= last - first, span = Math.min(to - from, last - first);
  const middle = whole ? figure.worst : (from + to) / 2;
  const [centre, width] = {
    all: [(first + last) / 2, last - first], worst: [figure.worst, day],
    earlier: [middle - span, span], later: [middle + span, span],
  }[button.value] || [middle, Math.min(button.value * day, last - first)];
  const start = Math.max(first, Math.min(centre - width / 2, last - width));
  const range = [start, start + width].map(time => new Date(time).toISOString().slice(0, 19));
  Plotly.relayout(plot, {"xaxis.range": range});
};
"""


def _packed(values: Array, kind: str = "<f4") -> str:
    """With the last value twice, for a step needs its end."""
    return base64.b64encode(np.append(values, values[-1]).astype(kind).tobytes()).decode()


def _trace(name: str, values: Array, colour: str, axis: str = "y", **line: Any) -> dict[str, Any]:
    line = {"color": colour, "width": 1.3, "shape": "hv", **line}
    return {"name": name, "y": _packed(values), "mode": "lines", "yaxis": axis, "line": line}


def as_html(curves: Curves, worst: int) -> str:
    from plotly.offline import get_plotlyjs

    traces = [_trace(curves.base_label, curves.base, GREY, width=0) | {"fill": "tozeroy"}] * bool(
        curves.base.any()
    )
    lines, axes = curves.loads | curves.prices, dict(zip(curves.prices, ("y2", "y3"), strict=False))
    for name, colour in colours_of(lines).items():
        traces.append(_trace(name, lines[name], colour, axes.get(name, "y")))
    if np.isfinite(curves.capacity).any():
        traces.append(_trace("Capacity", curves.capacity, VERMILION, dash="dash"))
    starts = curves.times.as_unit("ms").asi8.astype(float)
    edges = np.maximum.accumulate(np.append(starts, starts[-1] + curves.slot_hours * _DAY / 24))
    fixed = {
        "fixedrange": True,
        "gridcolor": "#eee",
        "hoverformat": ",.4~g",
        "automargin": True,
        "rangemode": "tozero",
    }
    # A shadow price has a panel of its own, for its spikes would flatten the tariff.
    label = html.escape(curves.price_label, quote=False)  # Plotly decodes no quotation marks
    titles = ["Total load (kW)", label.replace(" (", "<br>("), "Shadow"]
    panels = [[0.47, 1], [0.2, 0.42], [0, 0.15]] if len(axes) > 1 else [[0.36, 1], [0, 0.29]]
    layout: dict[str, Any] = {
        f"yaxis{k + 1 if k else ''}": fixed | {"domain": domain, "title": {"text": titles[k]}}
        for k, domain in enumerate(panels)
    }
    layout |= {
        "xaxis": {"type": "date", "anchor": f"y{len(panels)}", "title": {"text": "Local time"}},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "margin": {"l": 50, "r": 8, "t": 30, "b": 60},
        "hovermode": "x unified",
    }
    x = base64.b64encode(edges.astype("<f8").tobytes()).decode()
    data = json.dumps({"x": x, "traces": traces, "layout": layout, "worst": starts[worst]})
    data, library = data.replace("<", "\\u003c"), get_plotlyjs().replace("</script", "<\\/script")
    buttons = "".join(f'<button value="{key}">{text}</button>' for key, text in _BUTTONS.items())
    return (
        f'<div id="zoom">{buttons}</div><div id="timeline"></div>'
        f'<script type="application/json" id="timeline-data">{data}</script>'
        f"<script>{library}</script><script>{_SCRIPT}</script>"
    )
