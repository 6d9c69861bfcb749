"""One self-contained HTML page. Every piece of text passes through `_text`."""

import base64
import html
from collections.abc import Iterable

import pandas as pd

from .._io.text import printable
from .summary import Summary, comparison, findings, row_lines

_LISTED_ROWS = 200
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 60rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.2rem; margin-top: 2rem; }
img { max-width: 100%; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .7rem; border-bottom: 1px solid #ddd; text-align: right; }
th:first-child, td:first-child { text-align: left; }
footer { color: #666; margin-top: 2rem; font-size: .85rem; }
"""


def _text(value: object) -> str:
    return html.escape(printable(str(value)))


def _list(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{_text(line)}</li>" for line in lines) + "</ul>"


def _table(rows: list[list[str]]) -> str:
    tags = ["th"] + ["td"] * (len(rows) - 1)
    body = (
        "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row)
        for tag, row in zip(tags, rows, strict=True)
    )
    return "<table>" + "".join(f"<tr>{cells}</tr>" for cells in body) + "</table>"


def _dropped(rows: pd.DataFrame) -> str:
    dropped = rows[rows.fate == "dropped"]
    if dropped.empty:
        return ""
    listed = [
        [row.reason, str(row.line), "" if pd.isna(row.energy_kwh) else f"{row.energy_kwh:g}"]
        for row in dropped[:_LISTED_ROWS].itertuples()
    ]
    title = (
        f"The first {len(listed)} dropped rows (rows.csv has all)"
        if len(listed) < len(dropped)
        else "The dropped rows"
    )
    table = _table([["Reason", "Line", "kWh"], *listed])
    return f"<details><summary>{_text(title)}</summary>{table}</details>"


def render(summary: Summary, rows: pd.DataFrame, picture: bytes) -> str:
    check = summary["verification"]
    checks = [
        ["Condition", "Worst violation"],
        ["Each vehicle's power limits (kW)", f"{check['bound_violation']:.1e}"],
        ["Each vehicle's energy (kWh)", f"{check['energy_violation']:.1e}"],
        ["The limits on the total load (kW)", f"{check['limit_violation']:.1e}"],
        ["Shadow price that no binding limit explains", f"{check['price_violation']:.1e}"],
        ["Most that one driver gains by deviating", f"{check['max_gain']:.1e}"],
    ]
    title = _text(f"Charging study: {summary['source']}")
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{_STYLE}</style>
<h1>{title}</h1>
{"".join(f"<p><strong>{_text(line)}</strong></p>" for line in summary["caveats"])}
{_table(comparison(summary))}
{_list(findings(summary))}
<img alt="The total load with and without control, and the prices"
     src="data:image/png;base64,{base64.b64encode(picture).decode()}">
<h2>Assumptions</h2>
{_list(summary["assumptions"])}
<h2>How the file was read</h2>
{_list(summary["reading"] + row_lines(summary["rows"]))}
{_dropped(rows)}
<h2>Verification</h2>
<p>The schedules passed a separate check of the definition of an equilibrium.</p>
{_table(checks)}
<footer>fastagg {_text(summary["fastagg_version"])}. Money is in the tariff's currency.</footer>
</html>
"""
