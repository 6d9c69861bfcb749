"""`solve`: what load results when every driver charges in their own interest?"""

from fastagg import solve

from ..building.setup import Setup
from .answer import Answer


def find_equilibrium(setup: Setup) -> Answer:
    settings = setup.settings
    return Answer(setup, solve(setup.game, settings.concept, ac=settings.ac))
