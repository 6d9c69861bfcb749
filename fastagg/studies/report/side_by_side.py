"""The table that sets the totals of several outcomes side by side, which three sections show."""

from collections.abc import Mapping, Sequence

from ..totals import SiteTotals, Totals
from .blocks import Table
from .solved import SolvedStudy
from .words import SMALLEST_AMOUNT, Money, amount

#: The parts of a site's bill, as fields of `SiteTotals` and columns of bills.csv, with titles.
SITE_BILL_PARTS = {
    "energy": "Energy bought",
    "demand": "Demand charges",
    "fixed": "Fixed charges",
    "export": "Export",
}

Row = list[str]


def totals_table(
    study: SolvedStudy,
    columns: Mapping[str, Totals],
    more_rows: Mapping[str, Sequence[float | None]] | None = None,
) -> Table:
    """A column for each outcome, under its title, with its peak, its money and what goes unserved.

    `more_rows` has further figures by their titles, with None for an empty cell. Such a row is
    left out if it has nothing but zeros.
    """
    all_totals = list(columns.values())
    rows = [_row("Peak of the total load (kW)", [totals.peak_kw for totals in all_totals])]
    if study.without_vehicles is None:
        rows += _drivers_bill_rows(all_totals, study.money)
    else:
        sites = [totals.site for totals in all_totals if totals.site is not None]
        rows += _site_bill_rows(sites, study.without_vehicles.whole_bill, study.money)

    optional_rows: dict[str, Sequence[float | None]] = {
        "Unserved (kWh)": [totals.unserved_kwh for totals in all_totals],
        **(more_rows or {}),
    }
    rows += [_row(title, values) for title, values in optional_rows.items() if any(values)]
    return Table(["", *columns], rows)


def _row(title: str, values: Sequence[float | None]) -> Row:
    return [title, *("" if value is None else amount(value) for value in values)]


def _drivers_bill_rows(all_totals: list[Totals], money: Money) -> list[Row]:
    """The drivers' bill; and if there is a peak charge, that and their sum."""
    mean_prices = [
        f"{totals.bill / totals.energy_kwh:.4f}" if totals.energy_kwh else ""
        for totals in all_totals
    ]
    rows = [
        _row(money.titled("Drivers' bill"), [totals.bill for totals in all_totals]),
        [money.titled("Bill per kWh"), *mean_prices],
    ]
    peak_charges = [totals.peak_charge for totals in all_totals]
    if any(peak_charges):
        rows.append(_row(money.titled("Peak charge"), peak_charges))
        rows.append(_row(money.titled("Whole bill"), [totals.whole_bill for totals in all_totals]))
    return rows


def _site_bill_rows(
    sites: list[SiteTotals], bill_without_vehicles: float, money: Money
) -> list[Row]:
    """The site's bill by its parts, and its energy. Rows that would show only 0.00 are left out."""
    figures = {
        money.titled(title): [getattr(site, part) for site in sites]
        for part, title in SITE_BILL_PARTS.items()
    }
    figures |= {
        money.titled("The site's bill"): [site.total for site in sites],
        money.titled("Added by charging"): [site.total - bill_without_vehicles for site in sites],
        "Imported (kWh)": [site.import_kwh for site in sites],
        "Exported (kWh)": [site.export_kwh for site in sites],
        "Curtailed (kWh)": [site.curtailed_kwh for site in sites],
        "Solar power used on site (%)": [site.solar_used_percent for site in sites],
    }
    return [
        _row(title, values)
        for title, values in figures.items()
        if any(abs(value) >= SMALLEST_AMOUNT for value in values)
    ]
