"""`Answer`: what a question returns."""

from dataclasses import dataclass

from fastagg import Equilibrium

from ..building.setup import Setup


@dataclass(frozen=True)
class Answer:
    """The equilibrium on which the report is written, and whatever else the question found.

    Attributes
    ----------
    setup : Setup
        The one that the equilibrium belongs to. `hosting` ends with other vehicles than it got.
    equilibrium : Equilibrium
    details : object
        The question's own figures, in a dataclass of its module. The section of the report that
        shows them knows them by their type.
    before : Equilibrium or None
        The equilibrium that a design started from.
    """

    setup: Setup
    equilibrium: Equilibrium
    details: object = None
    before: Equilibrium | None = None
