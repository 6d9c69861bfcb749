"""Models the two-winding transformers of a pandapower net as its own power flow does.

That is a T: the leakage impedance in two parts, with the core's admittance between them. The first
end of a branch is the high-voltage side.
"""

import re
from typing import NamedTuple

import numpy as np

from ..checks import Array
from .branches import TRANSFORMER, Branches, Ends, PiModel, make_branches, rating_multiple
from .elements import KVA_PER_MVA, Buses, Elements, Net

_TAP_CHANGERS = ("tap", "tap2")  # with which the names of their columns begin

# The windings, from the high side to the low one, whose zero sequence is modelled.
_KNOWN_VECTOR_GROUPS = ("dyn", "yzn", "ynyn", "yyn")
_DEFAULT_HIGH_SIDE_SHARE = 0.9  # of the zero-sequence leakage impedance
_NO_MAGNETISING_PERCENT = 1e12  # an impedance so high that the core takes no zero-sequence current
_OPEN_CIRCUIT = 1e6  # per unit: above this, a core gives the zero sequence no path


class _Taps(NamedTuple):
    """What the tap changers do, where they are set."""

    high_factor: Array  # on the rated voltage of the high side
    low_factor: Array
    shift: Array  # the transformer's whole phase shift, in degrees


class _TapEffect(NamedTuple):
    """What one tap changer does to the voltage of the side that it is on."""

    factor: Array
    degrees: Array


class _ZeroSequence(NamedTuple):
    impedance: Array  # seen from the low side, per unit of the transformer's own size
    clock: Array
    is_assumed: Array


def transformer_branches(net: Net, buses: Buses) -> Branches:
    """Returns all transformers, in service or not."""
    transformers = Elements.all_of(net, "trafo")
    ends = Ends(
        transformers.bus_positions("hv_bus", buses), transformers.bus_positions("lv_bus", buses)
    )
    kva = KVA_PER_MVA * transformers.numbers("sn_mva")
    # The rated voltages of the windings, per unit of their buses'.
    rated_high = transformers.numbers("vn_hv_kv") / buses.kilovolts[ends.first]
    rated_low = transformers.numbers("vn_lv_kv") / buses.kilovolts[ends.second]
    limit = kva * rating_multiple(transformers)
    ratings = Ends(limit / rated_high, limit / rated_low)

    taps = _taps(transformers)
    high = rated_high * taps.high_factor
    low = rated_low * taps.low_factor
    own_leakage = _leakage(
        transformers, transformers.numbers("vk_percent"), transformers.numbers("vkr_percent")
    )
    zero = _zero_sequence(transformers, own_leakage, taps.shift)
    earthing_ohms = transformers.complex_numbers("rn_ohm", "xn_ohm", default=0.0)
    earthing = 3 * earthing_ohms / buses.base_ohms(ends.second)  # it carries all three phases

    # Times low**2 / kva, an impedance per unit of the transformer is per unit of its low bus.
    leakage = own_leakage * low**2 / kva
    core = _core_admittance(transformers, kva) / low**2
    high_leakage = _high_side_part(transformers, leakage)
    low_leakage = leakage - high_leakage
    # The star-delta transformation turns the T into a pi.
    series = leakage + high_leakage * low_leakage * core
    nonzero_series = np.where(series == 0, 1, series)
    model = PiModel(
        impedance=series,
        zero_impedance=zero.impedance * low**2 / kva + earthing,
        first_shunt=core * low_leakage / nonzero_series,
        second_shunt=core * high_leakage / nonzero_series,
        ratio=high / low,
        shift=taps.shift,
        zero_is_assumed=zero.is_assumed,
        clock=zero.clock,
    )
    return make_branches(TRANSFORMER, transformers, ends, model, limit, ratings)


def _leakage(transformers: Elements, vk_percent: Array, vkr_percent: Array) -> Array:
    """Returns the impedance, per unit of the transformer, for a short-circuit voltage.

    `vk_percent` is its size and `vkr_percent` its real part. A negative size stands for a negative
    reactance.
    """
    is_impossible = np.abs(vkr_percent) > np.abs(vk_percent)
    transformers.refuse(
        transformers.in_service() & is_impossible, "has a vkr above its vk: mend it"
    )
    reactance_size = np.sqrt((vk_percent**2 - vkr_percent**2).clip(0))
    return (vkr_percent + 1j * np.sign(vk_percent) * reactance_size) / 100


def _core_admittance(transformers: Elements, kva: Array) -> Array:
    """Returns the kW and, as a negative imaginary part, the kvar that the core takes at no load."""
    iron_loss_kw = transformers.numbers("pfe_kw", default=0.0)
    no_load_kva = transformers.numbers("i0_percent", default=0.0) / 100 * kva
    return iron_loss_kw - 1j * np.sqrt((no_load_kva**2 - iron_loss_kw**2).clip(0))


def _high_side_part(transformers: Elements, leakage: Array) -> Array:
    """Returns the part of the leakage impedance that lies on the high side of the core."""
    resistance_share = transformers.numbers("leakage_resistance_ratio_hv", default=0.5)
    reactance_share = transformers.numbers("leakage_reactance_ratio_hv", default=0.5)
    return leakage.real * resistance_share + 1j * leakage.imag * reactance_share


def _taps(transformers: Elements) -> _Taps:
    """Combines the transformer's own phase shift with the effects of its tap changers."""
    has_tap_table = transformers.flags("tap_dependency_table")
    has_tap_table |= transformers.flags("tap_dependent_impedance")
    transformers.refuse(
        has_tap_table & transformers.in_service(),
        "has a tap table, which is not modelled: remove it",
    )
    high_factor = np.ones(len(transformers))
    low_factor = np.ones(len(transformers))
    shift = transformers.numbers("shift_degree", default=0.0)
    for changer in _TAP_CHANGERS:
        effect = _tap_effect(transformers, changer)
        side = transformers.texts(f"{changer}_side")
        high_factor *= np.where(side == "hv", effect.factor, 1.0)
        low_factor *= np.where(side == "lv", effect.factor, 1.0)
        shift = shift + np.select([side == "hv", side == "lv"], [effect.degrees, -effect.degrees])
    return _Taps(high_factor, low_factor, shift)


def _tap_effect(transformers: Elements, changer: str) -> _TapEffect:
    """Works out one tap changer, which either adds a voltage, or is an ideal phase shifter."""
    position = transformers.numbers(f"{changer}_pos", default=np.nan)
    neutral = transformers.numbers(f"{changer}_neutral", default=np.nan)
    n_steps = np.nan_to_num(position - neutral)
    step_degrees = transformers.numbers(f"{changer}_step_degree", default=0.0)
    step_share = transformers.numbers(f"{changer}_step_percent", default=0.0) / 100

    if f"{changer}_changer_type" in transformers.table:
        changer_type = transformers.texts(f"{changer}_changer_type")
        is_ideal_shifter = changer_type == "Ideal"
        adds_voltage = np.isin(changer_type, ("Ratio", "Symmetrical"))
    else:  # as before pandapower 3
        is_ideal_shifter = transformers.flags(f"{changer}_phase_shifter")
        adds_voltage = ~is_ideal_shifter

    added_share = np.where(adds_voltage, n_steps * step_share, 0.0)
    voltage = 1 + added_share * np.exp(1j * np.radians(step_degrees))
    # An ideal shifter's step is an angle, or else the chord by which the voltage's tip moves.
    angle_of_chord = 2 * np.degrees(np.arcsin((n_steps * step_share / 2).clip(-1, 1)))
    ideal_degrees = np.where(step_degrees != 0, n_steps * step_degrees, angle_of_chord)
    degrees = np.where(is_ideal_shifter, ideal_degrees, np.angle(voltage, deg=True))
    return _TapEffect(np.abs(voltage), degrees)


def _zero_sequence(transformers: Elements, leakage: Array, shift: Array) -> _ZeroSequence:
    """Models the zero sequence by the vector group. An unknown one is taken as Dyn.

    `leakage` is the positive-sequence impedance, per unit of the transformer, which stands in if
    the net gives no other. `shift` is the phase shift in degrees.
    """
    groups = np.array(
        [re.sub(r"\d", "", group).lower() for group in transformers.texts("vector_group")], object
    )
    vk0_percent = transformers.numbers("vk0_percent", default=0.0)
    is_stated = vk0_percent != 0
    vkr0_percent = np.where(is_stated, transformers.numbers("vkr0_percent", default=0.0), 0.0)
    zero_leakage = np.where(is_stated, _leakage(transformers, vk0_percent, vkr0_percent), leakage)

    core_percent = transformers.numbers("mag0_percent", default=_NO_MAGNETISING_PERCENT)
    core_direction = transformers.numbers("mag0_rx", default=0.0) + 1j
    core = np.abs(zero_leakage) * core_percent / 100 * core_direction / np.abs(core_direction)
    high_share = transformers.numbers("si0_hv_partial", default=_DEFAULT_HIGH_SIDE_SHARE)
    high_leakage = high_share * zero_leakage

    # Behind the low winding, the current returns through the core, in parallel with the high
    # winding. A high winding in an unearthed star carries none of it.
    has_unearthed_star = groups == "yyn"
    with np.errstate(all="ignore"):
        in_parallel = high_leakage * core / (high_leakage + core)
    behind_low_winding = np.where(has_unearthed_star, core, in_parallel)
    has_no_path = has_unearthed_star & (np.abs(core) > _OPEN_CIRCUIT)
    is_known = np.isin(groups, _KNOWN_VECTOR_GROUPS) & ~has_no_path

    passes_through = groups == "ynyn"  # both stars are earthed
    impedance = np.where(
        is_known & ~passes_through,
        np.nan_to_num(zero_leakage - high_leakage + behind_low_winding),
        zero_leakage,
    )
    # A `Grid` knows by an odd clock that the zero sequence does not reach the high side. So an
    # even one, such as that of Yyn0, is made odd, although its true shift is then 30 degrees less.
    clock = np.round(shift / 30).astype(int) % 12
    odd_clock = np.where(clock % 2 == 0, clock + 1, clock)
    return _ZeroSequence(impedance, np.where(passes_through, 0, odd_clock), ~is_known | ~is_stated)
