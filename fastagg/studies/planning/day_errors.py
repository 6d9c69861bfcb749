"""How well a few weighted days reproduce a whole span."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastagg import Equilibrium

from ..checks import Array
from ..outcomes import game_of


class SolvedTwice(NamedTuple):
    """The equilibria under one tariff: with all vehicles, and with those of the chosen days."""

    full: Equilibrium
    reduced: Equilibrium


@dataclass(frozen=True)
class DayErrors:
    """Relative errors of the weighted days. The fields are keys of summary.json.

    Attributes
    ----------
    bill_error, fresh_error : float
        Of the bill under the study's tariff, and at worst under tariffs that were not fitted to.
    peak_error : float
        Of the highest total load, at worst under any of the tariffs.
    load_error : float
        Of the load-duration curve under the study's tariff, in the Euclidean norm.
    peak_charge_weight : float
        What the reduced game's peak charge is multiplied by, so that under the study's tariff it
        is the true one.
    """

    bill_error: float
    fresh_error: float
    peak_error: float
    load_error: float
    peak_charge_weight: float


def measure_errors(
    studys_tariff: SolvedTwice, fresh_tariffs: list[SolvedTwice], slot_weights: Array
) -> DayErrors:
    """`slot_weights` is (T,): the weight of each slot's day, which is zero if it is not chosen."""
    reduced_charge = _peak_charge(studys_tariff.reduced)
    charge_weight = _peak_charge(studys_tariff.full) / reduced_charge if reduced_charge else 1.0
    return DayErrors(
        bill_error=_bill_error(studys_tariff, slot_weights, charge_weight),
        fresh_error=max(_bill_error(pair, slot_weights, charge_weight) for pair in fresh_tariffs),
        peak_error=max(_peak_error(pair) for pair in [studys_tariff, *fresh_tariffs]),
        load_error=_duration_error(studys_tariff, slot_weights),
        peak_charge_weight=charge_weight,
    )


def _peak_charge(equilibrium: Equilibrium) -> float:
    return float(equilibrium.bills(None).peak_charge.item())


def _bill_error(pair: SolvedTwice, slot_weights: Array, charge_weight: float) -> float:
    full, reduced = pair
    slot_hours = game_of(full).slot_hours
    true_bill = slot_hours * (full.load @ full.price) + _peak_charge(full)
    weighted_energy_bill = slot_hours * ((slot_weights * reduced.load) @ reduced.price)
    estimate = weighted_energy_bill + charge_weight * _peak_charge(reduced)
    return float(abs(estimate - true_bill) / (abs(true_bill) or 1.0))


def _peak_error(pair: SolvedTwice) -> float:
    true_peak = pair.full.total_load.max()
    return float(abs(pair.reduced.total_load.max() / (true_peak or 1.0) - 1))


def _duration_error(pair: SolvedTwice, slot_weights: Array) -> float:
    """Compares the sorted true loads with the weighted quantiles of the reduced ones."""
    true_curve = np.sort(pair.full.total_load)
    order = pair.reduced.total_load.argsort()
    share_of_time_below = slot_weights[order].cumsum() / slot_weights.sum()
    midpoints = (np.arange(len(true_curve)) + 0.5) / len(true_curve)
    estimate = pair.reduced.total_load[order][share_of_time_below.searchsorted(midpoints)]
    return float(np.linalg.norm(estimate - true_curve) / (np.linalg.norm(true_curve) or 1.0))
