"""Fits a study's drivers to a measured charging load."""

from dataclasses import replace
from typing import NamedTuple

from fastagg import Calibration, InputError, calibrate

from ..building.context import BuildContext
from ..building.setup import MeasuredFit, Setup
from ..in_memory import Source
from ..notes import Notes
from ..series.resample import ALIGNED_BY_WEEKDAY


class _Drivers(NamedTuple):
    weight: float
    responsive: float


def fit_drivers(setup: Setup, measured: Source) -> MeasuredFit:
    """Finds the weight and the share of responsive drivers that best explain the measured load."""
    settings = setup.settings
    if setup.horizon.fold:
        raise InputError("measured= is held against the sessions of the same days: give dated=True")
    if settings.responsive is not None:
        raise InputError("measured= fits the share that responds: leave out responsive=")

    # Other series may be borrowed from other dates, but this one must be the sessions' own.
    on_true_dates = replace(settings, series_start=None, series_end=None, series_year=None)
    notes = Notes()
    context = BuildContext(on_true_dates, setup.horizon, notes, plugged_in_by_day=None)
    measured_load = context.read_series(measured, "measured")
    if any(ALIGNED_BY_WEEKDAY in sentence for sentence in notes.caveats + notes.assumptions):
        raise InputError(
            "measured= is from other dates than the sessions: choose its days with start= and end="
        )

    game = replace(setup.game, players=setup.storage_cases.vehicles_alone)
    calibration = calibrate(game, measured_load, concept=settings.concept)
    drivers = _choose_drivers(calibration, settings.weight)
    choice = (
        f"From the fit, the study takes a weight of {drivers.weight:g}, and a share of "
        f"{drivers.responsive:g}."
    )
    notes.assume(choice)
    if calibration.notes:
        notes.warn(f"Fit to the measured load: {' '.join(calibration.notes)} {choice}")
    return MeasuredFit(measured_load, calibration, drivers.weight, drivers.responsive, notes)


def _choose_drivers(calibration: Calibration, stated_weight: float) -> _Drivers:
    """The fitted values. Where the data cannot tell, the stated weight holds and all respond.

    They are rounded, so that a user can repeat the study by typing what the report says.
    """
    weight = calibration.weight
    share = calibration.share
    if weight is None and share is None and calibration.ratio is not None:
        # Only share / weight is known. Keep that, with a weight as near the stated one as can be.
        share = min(calibration.ratio * stated_weight, 1.0) or 1.0
        weight = share / calibration.ratio
    return _Drivers(
        weight=float(f"{weight or stated_weight:.3g}"), responsive=round(share or 1.0, 3)
    )
