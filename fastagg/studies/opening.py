"""Turns a study's settings into a `Setup`, on which a question can be asked."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from .building.build import build_setup
from .building.setup import Setup
from .planning.measuring import fit_drivers
from .sessions.vehicles import open_vehicles
from .settings import Settings
from .validation import refuse_keys_without_effect


@contextlib.contextmanager
def open_setup(settings: Settings) -> Iterator[Setup]:
    """Reads the files and builds the game. Any cluster stays connected until the block ends.

    With a measured load, the game is built twice: once to fit the drivers to that load, and then
    again with the fitted drivers.
    """
    refuse_keys_without_effect(settings)
    with open_vehicles(settings) as vehicles:
        setup = build_setup(settings, vehicles)
        if settings.measured is None:
            yield setup
            return
        fit = fit_drivers(setup, settings.measured)

    fitted_settings = replace(settings, weight=fit.weight, responsive=fit.responsive)
    with open_vehicles(fitted_settings) as vehicles:
        setup = build_setup(fitted_settings, vehicles)
        setup.notes.assume(*fit.notes.assumptions)
        setup.notes.warn_first(*fit.notes.caveats)
        yield replace(setup, fit=fit)
