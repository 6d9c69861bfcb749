"""Caveats on how a study's horizon differs from the sessions' true dates."""

import numpy as np

from ..files.zones import DAY, describe_date, describe_time
from ..series.horizon import Horizon
from ..settings import Settings
from .account import Account
from .footprint import Footprint
from .placement import PART_OUTSIDE_THE_SPAN

#: Words by which the caveat about a folded day is known.
STACKED_DAYS = "are stacked into one day"


def horizon_caveats(settings: Settings, account: Account, horizon: Horizon) -> list[str]:
    """Warns if a folded day stacks many days, or if a dated span cuts stays at its edges."""
    if account.footprint is None:  # representatives have no true dates
        return []
    if horizon.fold:
        return _stacked_days(account.footprint, horizon, is_scaled=settings.vehicles is not None)
    return _cut_stays(account, account.footprint)


def _stacked_days(footprint: Footprint, horizon: Horizon, is_scaled: bool) -> list[str]:
    first_midnight = DAY * footprint.days[0]
    last_midnight = DAY * footprint.days[-1]
    midnights = np.arange(first_midnight, last_midnight + 1, DAY)
    n_days = int(horizon.days.on_weekday(midnights).sum())
    if n_days == 1:
        return []
    peak_kw, peak_time = footprint.peak(horizon)
    scaled = " and scaled to a what-if fleet" if is_scaled else ""
    dates = f"{describe_date(first_midnight)} to {describe_date(last_midnight)}"
    return [
        f"The sessions of {n_days:,} days, {dates}, "
        f"{STACKED_DAYS}{scaled}, so the loads below are not the site's. On their "
        f"true dates, plug-and-charge peaks at {round(peak_kw, 2):,g} kW, on "
        f"{describe_time(peak_time)}. dated=True studies those dates."
    ]


def _cut_stays(account: Account, footprint: Footprint) -> list[str]:
    cut = account.rows[account.rows.reason == PART_OUTSIDE_THE_SPAN]
    if cut.empty:
        return []
    lost_kwh = cut.energy_kwh.sum()
    return [
        f"The span cuts {len(cut):,} stays at its edges, and with them {lost_kwh:,.1f} kWh, "
        f"{100 * lost_kwh / footprint.overlapping_kwh:.0f} % of the energy of the stays in it. "
        "The rest of a cut stay is forced into the hours inside, which misstates the load and the "
        "bill. whole_stays=True lets every stay that arrives in the span finish."
    ]
