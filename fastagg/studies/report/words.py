"""How the report writes numbers and money."""

from dataclasses import dataclass

#: A smaller figure is written as 0.00, and so is not worth a sentence or a row.
SMALLEST_AMOUNT = 0.005


def amount(value: float) -> str:
    """A power, an energy or a sum of money: with two decimals, or with none from 1,000 on."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:,.2f}"


def percent(share: float, digits: int = 3) -> str:
    """A share as a percentage with so many significant digits."""
    return f"{100 * share:.{digits}g} %"


@dataclass(frozen=True)
class Money:
    """Writes sums in a study's currency, whose name is empty if the study gives none."""

    currency: str

    @property
    def unit(self) -> str:
        """The unit on a picture's axis."""
        return self.currency or "money"

    def titled(self, title: str) -> str:
        """The title of a row or a column of sums, such as "Whole bill (EUR)"."""
        return f"{title} ({self.currency})" if self.currency else title

    def sum(self, value: float) -> str:
        return f"{amount(value)} {self.currency}".strip()

    def per_kwh(self, price: float) -> str:
        return f"{price:.4g} {self.currency}".strip() + " per kWh"
