"""What a reader must know before the figures: how the horizon differs from the true dates."""

import numpy as np

from ..files.zones import DAY, describe
from ..series.horizon import Horizon
from ..settings import Settings
from .vehicles import Account

STACKED = "are stacked into one day"


def horizon_caveats(settings: Settings, account: Account, horizon: Horizon) -> list[str]:
    if (footprint := account.footprint) is None:
        return []
    if horizon.fold:
        first, last = DAY * footprint.days[[0, -1]]
        n_days = int(horizon.days.on_weekday(np.arange(first, last + 1, DAY)).sum())
        if n_days == 1:
            return []
        peak, when = footprint.peak(horizon)
        scaled = "" if settings["vehicles"] is None else " and scaled to a what-if fleet"
        return [
            f"The sessions of {n_days:,} days, {describe(first)[:10]} to {describe(last)[:10]}, "
            f"{STACKED}{scaled}, so the loads below are not the site's. On their "
            f"true dates, plug-and-charge peaks at {round(peak, 2):,g} kW, on {describe(when)}. "
            "dated=True studies those dates."
        ]
    lost = account.rows[account.rows.reason == "part outside the span"]
    if lost.empty:
        return []
    energy = lost.energy_kwh.sum()
    return [
        f"The span cuts {len(lost):,} stays at its edges, and with them {energy:,.1f} kWh, "
        f"{100 * energy / footprint.overlapping_kwh:.0f} % of the energy of the stays in it. "
        "The rest of a cut stay is forced into the hours inside, which misstates the load and the "
        "bill. whole_stays=True lets every stay that arrives in the span finish."
    ]
