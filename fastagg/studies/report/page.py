"""One self-contained HTML page. Every piece of text passes through `_text`."""

import base64
import html
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..files.text import printable
from . import planning, sentences, variants
from .summary import Summary
from .words import amount

_LISTED_ROWS, _LISTED_WORST = 200, 5
_DESCRIPTIONS = {
    "load": "The total load with and without control, and the prices",
    "worst day": "The loads and prices of the worst day",
    "duration": "For how many hours each load is reached",
    "heat map": "The highest load by day and hour",
    "months": "The bill of each month",
    "capacity": "Unserved energy and the bill, against the capacity",
    "grid": "The grid by loading and by price",
    "bands": "The total load in the draws",
    "hosting": "The chance that a limit breaks, against the number of vehicles",
    "fit": "The measured and the fitted load of the mean day",
}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 60rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.2rem; margin-top: 2rem; }
img { max-width: 100%; }
.answer { font-size: 1.15rem; } .wide { overflow-x: auto; margin-bottom: 1rem; }
.pair { display: grid; gap: 1.5rem; align-items: start;
        grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); }
#timeline { height: 36rem; }
button { font: inherit; margin: 0 .3rem .3rem 0; padding: .3rem .7rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .7rem; border-bottom: 1px solid #ddd; text-align: right; }
th:first-child, td:first-child { text-align: left; white-space: pre-wrap; }
@media (max-width: 30rem) { table { font-size: .8rem; } th, td { padding: .3rem .25rem; } }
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
    return f'<div class="wide"><table><tr>{"</tr><tr>".join(body)}</tr></table></div>'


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


def _image(pictures: dict[str, bytes], name: str) -> str:
    data = base64.b64encode(pictures[name]).decode()
    return f'<img alt="{_DESCRIPTIONS[name]}" src="data:image/png;base64,{data}">'


def _months(summary: Summary, table: pd.DataFrame) -> str:
    unit = f" ({summary['currency']})" * bool(summary["currency"])
    titles = {
        "energy_kwh": "Energy (kWh)",
        "peak_kw": "Peak (kW)",
        "peak_charge": f"Peak charge{unit}",
    }
    titles |= {"bill": f"Whole bill{unit}", "uncontrolled_bill": f"Plug and charge{unit}"}
    shown = [name for name in titles if table[name].any()]
    rows = [[str(row.month), *map(amount, row[shown])] for _, row in table.iterrows()]
    listed = _table([["Month", *map(titles.__getitem__, shown)], *rows])
    return f"<details><summary>Month by month</summary>{listed}</details>"


def _site_months(summary: Summary, table: pd.DataFrame) -> str:
    unit = f" ({summary['currency']})" * bool(summary["currency"])
    own, plain = (table[table.case == name] for name in ("equilibrium", "uncontrolled"))
    columns = {"Peak (kW)": own.peak_kw, "Imported (kWh)": own.import_kwh}
    columns |= {title: own[name] for name, title in sentences.BILL_PARTS.items() if own[name].any()}
    columns |= {f"The site's bill{unit}": own.total, f"Plug and charge{unit}": plain.total}
    cells = zip(own.month, *columns.values(), strict=True)
    rows = [[str(month), *map(amount, row)] for month, *row in cells]
    return f"<h2>The site's bill by its parts</h2>{_table([['Month', *columns], *rows])}"


def _unserved(tables: dict[str, pd.DataFrame]) -> str:
    if "unserved" not in tables or tables["unserved"].empty:
        return ""
    titles = {
        "unserved_kwh": "Unserved (kWh)",
        "no_foresight_unserved_kwh": "With no foresight (kWh)",
    }
    page = "<h2>Who goes short</h2><p>These are the worst; the CSV files have all.</p>"
    for name, key, title in (
        ("days", "day", "Day of leaving"),
        ("unserved", "line", "Line of the file"),
    ):
        if (table := tables.get(name)) is not None:
            shown = [own for own in titles if own in table]
            worst = table[table[shown].any(axis=1)].nlargest(_LISTED_WORST, shown)
            rows = [
                [str(own), *map(amount, row)]
                for own, row in zip(worst[key], worst[shown].to_numpy(), strict=True)
            ]
            page += _table([[title, *map(titles.__getitem__, shown)], *rows])
    return page


def _results(
    summary: Summary, tables: dict[str, pd.DataFrame], pictures: dict[str, bytes], timeline: str
) -> str:
    page = "".join(f"<p><strong>{_text(line)}</strong></p>" for line in summary["caveats"])
    if summary["dated"]:
        page = f'<p class="answer">{_text(" ".join(sentences.answer(summary)))}</p>{page}'
    if hosting := planning.by_hosting(summary):
        page += f'<h2>How many vehicles fit</h2><div class="pair">{_image(pictures, "hosting")}'
        page += f"{_table(hosting)}</div>{_list(planning.first_to_fail(summary))}"
        page += f"<h2>With {summary['vehicles']:,} vehicles</h2>"
    page += _table(sentences.comparison(summary)) + _list(sentences.findings(summary))
    if bands := planning.by_draws(summary):
        page += f"<h2>How sure it is</h2>{_table(bands)}{_image(pictures, 'bands')}"
    if "fit" in pictures:
        page += f"<h2>The fit to the measured load</h2>{_image(pictures, 'fit')}"
    if "capacity" in pictures:
        page += f'<h2>How big a connection?</h2><div class="pair">{_image(pictures, "capacity")}'
        page += f"{_table(sentences.by_capacity(summary))}</div>"
    if storage := sentences.by_storage(summary):
        page += "<h2>What storage is worth</h2><p>Each case is the equilibrium with full foresight"
        page += f" under the same tariff and limits.</p>{_table(storage)}"
    if timeline:
        small = (_image(pictures, name) for name in ("worst day", "duration", "heat map", "months"))
        page += f"<h2>Timeline</h2><p>Drag across the picture to zoom in.</p>{timeline}"
        page += f'<h2>The span at a glance</h2><div class="pair">{"".join(small)}</div>'
        billed = "bills" in tables
        page += (
            _site_months(summary, tables["bills"]) if billed else _months(summary, tables["months"])
        )
    else:
        page += _image(pictures, "load")
    if "grid" in pictures:
        listed = sentences.bottlenecks(summary)
        page += f'<h2>The grid</h2><div class="pair">{_image(pictures, "grid")}'
        page += f"{_table(listed) if listed else '<p>None of its limits binds.</p>'}</div>"
    page += _unserved(tables)
    if weights := sentences.by_weight(summary):
        page += "<h2>If the weight is wrong</h2><p>How much drivers mind moving their charging is "
        page += "uncertain. This is the equilibrium at a tenth of it, and at ten times it.</p>"
        page += _table(weights)
    return page


def study_page(
    summary: Summary, tables: dict[str, pd.DataFrame], pictures: dict[str, bytes], timeline: str
) -> str:
    check = summary["verification"]
    checks = [
        ["Condition", "Worst violation"],
        ["Each vehicle's power limits (kW)", f"{check['bound_violation']:.1e}"],
        ["Each vehicle's energy (kWh)", f"{check['energy_violation']:.1e}"],
        ["The limits (kW)", f"{check['limit_violation']:.1e}"],
        ["Shadow price that no binding limit explains", f"{check['price_violation']:.1e}"],
        ["Most that one driver gains by deviating", f"{check['max_gain']:.1e}"],
    ]
    currency = summary["currency"] or "the tariff's currency"
    body = f"""{_results(summary, tables, pictures, timeline)}
<h2>Assumptions</h2>
{_list(summary["assumptions"])}
<h2>How the file was read</h2>
{_list(summary["reading"] + sentences.row_lines(summary["rows"]))}
{_dropped(tables["rows"])}
<h2>Verification</h2>
<p>The schedules passed a separate check of the definition of an equilibrium.</p>
{_table(checks)}
<footer>fastagg {_text(summary["fastagg_version"])}. Money is in {_text(currency)}.</footer>"""
    return _page(f"Charging study: {summary['source']}", body, bool(timeline))


def in_a_notebook(summary: Summary, load: bytes) -> str:
    """The top of the report, in the notebook's own style."""
    first = "".join(f"<p><strong>{_text(line)}</strong></p>" for line in summary["caveats"])
    figures = _table(sentences.comparison(summary)) + _list(sentences.findings(summary))
    return f"<div>{first}{figures}{_image({'load': load}, 'load')}</div>"


def comparison_body(comparison: Any, pictures: dict[str, bytes]) -> str:
    page = f'<p class="answer">{_text(" ".join(variants.answer(comparison)))}</p>'
    page += "".join(f"<p><strong>{_text(own)}</strong></p>" for own in variants.caveats(comparison))
    page += _table(variants.figures(comparison)) + _image(pictures, "load")
    small = "".join(_image(pictures, name) for name in pictures if name != "load")
    return f'<div>{page}<div class="pair">{small}</div></div>'


def comparison_page(comparison: Any, pictures: dict[str, bytes]) -> str:
    page, table = comparison_body(comparison, pictures), variants.differences(comparison)
    page += f"<h2>What differs</h2>{_table(table) if table else '<p>Nothing in the settings.</p>'}"
    page += "<h2>Each variant</h2>"
    for name, result in comparison.results.items():
        lines = sentences.findings(result.summary) + result.summary["assumptions"]
        page += f"<details><summary>{_text(name)}</summary>{_list(lines)}</details>"
    return _page("Charging studies compared", page, False)


def _page(title: str, body: str, has_scripts: bool) -> str:
    scripts = "; script-src 'unsafe-inline'" * has_scripts
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'{scripts}">
<link rel="icon" href="data:,">
<title>{_text(title)}</title>
<style>{_STYLE}</style>
<h1>{_text(title)}</h1>
{body}
</html>
"""
