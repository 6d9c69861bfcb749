"""A study whose drivers are fitted to a measured charging load."""

from dataclasses import asdict, replace
from typing import Any

from fastagg import InputError, calibrate

from ..build import Setup
from ..settings import Settings
from ..storage import ALONE
from ..telling import Telling


def fitted(setup: Setup) -> tuple[Settings, dict[str, Any]]:
    """The settings with what the data could tell; and the fit, for `with_the_fit`."""
    settings = setup.settings
    if setup.horizon.fold:
        raise InputError("measured= is held against the sessions of the same days: give dated=True")
    if settings["responsive"] is not None:
        raise InputError("measured= fits the share that responds: leave out responsive=")
    same_days = settings | dict.fromkeys(("series_start", "series_end", "series_year"))
    told = Telling(same_days, setup.horizon, [], [], None)
    measured = told.series(settings["measured"], "measured")
    if any("aligned by weekday" in line for line in told.caveats + told.assumptions):
        raise InputError(
            "measured= is from other dates than the sessions: choose its days with start= and end="
        )
    fit = calibrate(
        replace(setup.game, players=setup.cases[ALONE]), measured, concept=settings["concept"]
    )
    weight, share = fit.weight, fit.share
    if weight is None and share is None and fit.ratio is not None:
        share = min(fit.ratio * settings["weight"], 1.0) or 1.0
        weight = share / fit.ratio
    used = {
        "weight": float(f"{weight or settings['weight']:.3g}"),
        "responsive": round(share or 1.0, 3),
    }
    told.assumptions.append(
        f"From the fit, the study takes a weight of {used['weight']:g}, and a share of "
        f"{used['responsive']:g}."
    )
    if fit.notes:
        told.caveats.append(
            f"Fit to the measured load: {' '.join(fit.notes)} {told.assumptions[-1]}"
        )
    found = {"figures": asdict(fit) | {"text": str(fit)}, "told": told, "measured": measured}
    return settings | used, found


def with_the_fit(setup: Setup, found: dict[str, Any]) -> Setup:
    setup.assumptions.extend(found["told"].assumptions)
    setup.caveats[:0] = found["told"].caveats
    columns = {"measured_kw": found["measured"], "fitted_kw": found["figures"].pop("load")}
    return setup._replace(fit=(found["figures"], columns))
