"""The design of a surcharge, by time of day or by calendar band."""

import contextlib
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fastagg import Design, InfeasibleError, InputError, design_tariff, solve

from .alternatives import figures_of
from .build import Answer, Setup
from .checks import Array
from .files.zones import DAY
from .report.summary import shadow_charge
from .series.bands import band_values, split_bands


def _periods(setup: Setup) -> tuple[list[str], Array]:
    """Their names, and each slot's number among them."""
    texts = setup.settings["periods"]
    if re.search("[-a-zA-Z]", "".join(texts)):
        names = split_bands(texts)
        bands = [f"{name}={k}" for k, name in enumerate(names)]
        found = band_values(bands, len(names), setup.horizon, setup.settings["holidays"], True)
        return [*names, "other times"], found.astype(int)
    minutes = set()
    for part in re.split(r"[,; ]+", ",".join(texts).strip(",; ")):
        if not (match := re.fullmatch(r"([01]?\d|2[0-4])(?::([0-5]\d)(?::00)?)?", part)):
            raise InputError(
                f"periods= holds {part!r:.30}: give the times at which periods begin, like "
                "'06:00,16:00,22:00', or bands like 'nov-mar mon-fri 16:00-21:00'"
            )
        minutes.add((60 * int(match[1]) + int(match[2] or 0)) % 1440)
    starts = sorted(minutes)
    found = np.searchsorted(starts, setup.horizon.clock % DAY / 60, side="right") - 1
    return [f"{start // 60:02}:{start % 60:02}" for start in starts], found % len(starts)


def _gap_to_node_prices(setup: Setup, design: Design) -> dict[str, float | None]:
    priced = closed = None
    with contextlib.suppress(InfeasibleError):
        game = replace(setup.game, node_prices=True)
        priced = float(solve(game, setup.settings["concept"]).loading.max())
        if (gap := design.value_before - priced) > 1e-6:
            closed = min((design.value_before - design.value) / gap, 1.0)
    return {"loading_with_node_prices": priced, "gap_closed": closed}


def run(setup: Setup) -> Answer:
    settings, (names, found) = setup.settings, _periods(setup)
    if len(settings["surcharge"]) != 2:
        raise InputError("surcharge= takes its least and greatest value, like '-0.1,0.1'")
    if settings["ac"]:
        raise InputError("a design follows the derivatives of lossless flows: leave out ac=")
    used, periods = np.unique(found, return_inverse=True)
    options = {name: settings[name] for name in ("concept", "keep_bill")}
    design = design_tariff(
        setup.game, settings["objective"], periods, tuple(settings["surcharge"]), **options
    )
    before = design.equilibrium_before
    surcharge = {names[p]: value for p, value in zip(used, design.surcharge.tolist(), strict=True)}
    figures = {
        name: getattr(design, name) for name in ("value", "value_before", "solves", "converged")
    }
    figures |= {"objective": settings["objective"], "surcharge": surcharge}
    figures |= {
        "peak_before_kw": float(before.total_load.max()),
        "bill_before": before.bills(None).energy_bill.sum(),
    }
    figures["shadow_charge_before"] = shadow_charge(before)
    figures["highest_shadow_price_before"] = float(np.abs(before.shadow_price).max())
    figures["peak_charge_before"] = before.bills(None).peak_charge.sum()
    figures["unserved_kwh_before"] = before.unserved(None).sum()
    if setup.site.is_billed:
        figures["site_before"] = figures_of(setup, before)["site"]
    if settings["objective"] == "loading":
        figures |= _gap_to_node_prices(setup, design)
    figures["gained"] = design.gained
    table = pd.DataFrame({"time": setup.horizon.labels(), "surcharge": design.surcharge[periods]})
    return Answer(design.equilibrium, {"design": figures}, {"surcharge": table}, before)
