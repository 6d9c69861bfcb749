"""What a study tells its reader beside the figures."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """Sentences for the report, which are collected while a study is built and solved.

    They name settings as Python keywords. The report turns those into flags.

    Attributes
    ----------
    assumptions : list of str
        How the settings and files were understood.
    caveats : list of str
        Why the figures may mislead. The report puts these before all figures.
    """

    assumptions: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)

    def assume(self, *sentences: str) -> None:
        self.assumptions.extend(sentences)

    def warn(self, *sentences: str) -> None:
        self.caveats.extend(sentences)

    def warn_first(self, *sentences: str) -> None:
        """Adds caveats that outweigh those which are already there."""
        self.caveats[:0] = sentences


def per_unit(currency: str | None, unit: str) -> str:
    """What follows the number of a price: " EUR per kWh", or " per kWh" with no currency."""
    return f" {currency or ''} per {unit}".replace("  ", " ")
