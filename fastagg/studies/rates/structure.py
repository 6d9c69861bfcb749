"""Reads one of a rate's structures: its prices by period and tier, and when each period applies.

In a record, a structure is a list of periods, and a period is a list of tiers such as
{"rate": 0.1, "adj": 0.02, "max": 500, "unit": "kWh"}.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array
from .record import NOT_IN_THE_BILL, Record

_KW_BY_UNIT = {"kw": 1.0, "kva": 1.0, "hp": 0.7457}
_KNOWN_TIER_KEYS = {"rate", "adj", "max", "unit", "sell"}
_SCHEDULE_SHAPE = (2, 12, 24)  # weekdays and weekends, months, hours


class Structure(NamedTuple):
    """Prices by period and tier. A period with fewer tiers than another repeats its last.

    Attributes
    ----------
    prices : (periods, tiers) ndarray
        Per kWh of energy, or per kW of demand.
    ends : (periods, tiers) ndarray
        The kWh or kW at which each tier ends. The last tier ends at inf.
    is_per_kw : (periods, tiers) ndarray
        Whether an end of energy is in kWh for each kW of the month's demand.
    is_daily : (periods, tiers) ndarray
        Whether an end of energy, or a price of demand, is for each day of the month.
    sell_prices : (periods,) ndarray
        What an exported kWh earns.
    schedule : (2, 12, 24) ndarray
        The period on weekdays and on weekends, by month and hour.
    """

    prices: Array
    ends: Array
    is_per_kw: Array
    is_daily: Array
    sell_prices: Array
    schedule: Array


#: The structure of a rate that charges nothing of its kind.
NO_CHARGE = Structure(
    prices=np.zeros((1, 1)),
    ends=np.full((1, 1), np.inf),
    is_per_kw=np.zeros((1, 1), bool),
    is_daily=np.zeros((1, 1), bool),
    sell_prices=np.zeros(1),
    schedule=np.zeros(_SCHEDULE_SHAPE, int),
)


class StructureKeys(NamedTuple):
    """Where a record keeps one of its structures."""

    structure: str
    unit: str | None  # the key of the unit of demand; None for energy, which is in kWh
    schedules: tuple[str, ...]
    schedule_shape: tuple[int, ...]  # of each of those


ENERGY_KEYS = StructureKeys(
    "energyratestructure", None, ("energyweekdayschedule", "energyweekendschedule"), (12, 24)
)
DEMAND_BY_PERIOD_KEYS = StructureKeys(
    "demandratestructure",
    "demandrateunit",
    ("demandweekdayschedule", "demandweekendschedule"),
    (12, 24),
)
FLAT_DEMAND_KEYS = StructureKeys(
    "flatdemandstructure", "flatdemandunit", ("flatdemandmonths",), (12,)
)


class _Tier(NamedTuple):
    """One entry of each array of a `Structure`."""

    price: float
    end: float
    is_per_kw: bool
    is_daily: bool
    sell_price: float


def read_structure(record: Record, keys: StructureKeys) -> Structure | None:
    """Takes one structure with its schedules from a record, or returns None if it has none."""
    is_energy = keys.unit is None
    default_unit = "kWh" if keys.unit is None else record.take(keys.unit, "kW")
    listed_periods = record.take(keys.structure)
    if not listed_periods:
        record.skip(keys.schedules)
        return None

    # The JSON is not checked piece by piece. Whatever is wrong with it ends in one of these errors.
    try:
        periods = [
            _read_period(record, period, default_unit, is_energy) for period in listed_periods
        ]
        table = _as_table(periods)
    except (TypeError, ValueError, AttributeError, KeyError, IndexError) as error:
        raise InputError(
            f"its {keys.structure} cannot be read ({error}): it must list periods, each a list of "
            'tiers like {"rate": 0.1, "max": 500}'
        ) from None

    prices, ends, is_per_kw, is_daily, sell_prices = np.moveaxis(table, 2, 0)
    schedule = _read_schedule(record, keys, n_periods=len(periods))
    return Structure(prices, ends, is_per_kw > 0, is_daily > 0, sell_prices[:, 0], schedule)


def _read_period(record: Record, period: Any, default_unit: str, is_energy: bool) -> list[_Tier]:
    """Reads the tiers of one period from its JSON, and notes in the record what it assumes."""
    # The bulk download wraps each list of tiers in an object with one key.
    listed_tiers = list(period.values())[0] if isinstance(period, dict) else period
    tiers = [
        _read_tier(record, tier, default_unit, is_energy, is_last=tier is listed_tiers[-1])
        for tier in listed_tiers
    ]
    if len({tier.sell_price for tier in tiers}) > 1:
        record.assumptions.append(
            "Exported energy earns the first tier's sell, though tiers differ."
        )
    return tiers


def _read_tier(
    record: Record, tier: Any, default_unit: str, is_energy: bool, is_last: bool
) -> _Tier:
    """Reads one of a period's tiers from its JSON, with any unit of power converted to kW.

    The unit of energy is "kWh" or like "kWh/kW", and that of demand is "kW", "kVA" or "hp". Either
    may be followed by "daily".
    """
    unit, _, qualifier = str(tier.get("unit") or default_unit).lower().partition(" ")
    if qualifier not in ("", "daily") or (is_energy and not unit.startswith("kwh")):
        raise KeyError(f"the unit {unit} {qualifier}")
    power_unit = unit.partition("/")[2] if is_energy else unit
    kw_per_unit = _KW_BY_UNIT[power_unit] if power_unit else 1.0
    if power_unit == "kva":
        record.assumptions.append("A kVA is taken as a kW, as at a power factor of 1.")

    price = float(tier.get("rate") or 0) + float(tier.get("adj") or 0)
    end = math.inf if is_last else float(tier.get("max") or math.inf)
    if is_energy:
        end /= kw_per_unit
    else:
        price /= kw_per_unit
        end *= kw_per_unit

    unknown_keys = set(tier) - _KNOWN_TIER_KEYS
    if unknown_keys:
        record.assumptions.append(f"{NOT_IN_THE_BILL} {min(unknown_keys)}, in a tier, is unknown.")
    return _Tier(
        price=price,
        end=end,
        is_per_kw=is_energy and bool(power_unit),
        is_daily=qualifier == "daily",
        sell_price=tier.get("sell") or 0,
    )


def _as_table(periods: list[list[_Tier]]) -> Array:
    """Returns a (periods, tiers, fields of a tier) array, padded with each period's last tier."""
    n_tiers = max(map(len, periods))
    padded = [tiers + tiers[-1:] * (n_tiers - len(tiers)) for tiers in periods]
    table = np.array(padded, float)
    prices = table[:, :, _Tier._fields.index("price")]
    if np.isnan(table).any() or np.isinf(prices).any():
        raise ValueError("a price is no number")
    return table


def _read_schedule(record: Record, keys: StructureKeys, n_periods: int) -> Array:
    """Returns the (2, 12, 24) periods of a structure. One with a single period needs none."""
    if n_periods > 1:
        for key in keys.schedules:
            if not record.take(key):
                raise InputError(
                    f"it has a {keys.structure} and no {key}: download the whole record"
                )
    schedules = np.array([record.numbers(key, keys.schedule_shape) for key in keys.schedules])
    if not np.isin(schedules, np.arange(n_periods)).all():
        raise InputError(
            f"its {' or '.join(keys.schedules)} names a period that its {keys.structure} lacks: "
            f"there are {n_periods}, counted from 0"
        )
    # The flat schedule has one period for each month, which holds on all days and at all hours.
    by_month_and_hour = schedules.reshape(len(keys.schedules), 12, -1).astype(int)
    return np.broadcast_to(by_month_and_hour, _SCHEDULE_SHAPE)
