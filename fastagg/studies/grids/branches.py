"""A pandapower net's lines, transformers and switches, as two-ports per unit of 1 kVA.

The currents into a branch are [[y11, y12], [y12, y22]] times the voltages of its first and second
end. A `rating` is the kVA at 1 per unit that an end may carry, and `limit` is the branch's in kW.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..checks import Array
from .elements import Elements

_LEAST = 1e-10  # per unit: the impedance of an ideal switch
_SWITCH_ANGLE = (2 + 1j) / 5**0.5  # pandapower's R/X of 2
_NEUTRAL = 4  # a cable's zero-sequence impedance, in its own, if the neutral is like a phase


def _frame(
    own: Elements, ends: tuple[Array, Array], impedance: Array, **given: Any
) -> pd.DataFrame:
    """The `ratio` stands at the first end. The `shunts` are behind it, and at the second end."""
    parallel = own.numbers("parallel", 1.0)
    own.refuse(
        own.in_service() & ~(parallel * own.numbers("df", 1.0) > 0),
        "needs a parallel and a df above 0",
    )
    columns: dict[str, Any] = {"ratio": 1.0, "shift": 0.0, "clock": 0, "assumed": False} | given
    (first, second), ratio = columns.pop("shunts"), columns["ratio"]
    series = parallel / np.where(np.abs(impedance) > _LEAST, impedance, _LEAST)
    columns |= {"y11": (series + parallel * first) / ratio**2, "y12": -series / ratio}
    columns |= {"y22": series + parallel * second, "zero": columns["zero"] / parallel}
    columns |= {"name": own.names(), "label": own.table.index, "first": ends[0], "second": ends[1]}
    return pd.DataFrame(columns | {"in_service": own.in_service()})


def _rated(amperes: Array, kilovolts: Array, ends: tuple[Array, Array]) -> dict[str, Array]:
    first, second = (1e3 * 3**0.5 * kilovolts[end] * amperes for end in ends)
    return {"limit": first, "first_rating": first, "second_rating": second}


def lines_of(net: Mapping[str, Any], buses: pd.Index, kilovolts: Array) -> pd.DataFrame:
    own = Elements(net, "line", idle_too=True)
    ends, length = (own.at("from_bus", buses), own.at("to_bus", buses)), own.numbers("length_km")
    ohms, hertz = 1e3 * kilovolts[ends[0]] ** 2, float(net.get("f_hz") or 50)
    impedance = (own.numbers("r_ohm_per_km") + 1j * own.numbers("x_ohm_per_km")) * length / ohms
    zero = own.numbers("r0_ohm_per_km", 0.0) + 1j * own.numbers("x0_ohm_per_km", 0.0)
    shunt = 2e-9j * np.pi * hertz * own.numbers("c_nf_per_km", 0.0)
    shunt = (shunt + 1e-6 * own.numbers("g_us_per_km", 0.0)) * length * ohms / 2
    more = _rated(own.numbers("max_i_ka", np.inf) * own.allowed(), kilovolts, ends)
    more |= {"zero": np.where(zero, zero * length / ohms, _NEUTRAL * impedance)}
    return _frame(own, ends, impedance, kind="l", shunts=(shunt, shunt), assumed=zero == 0, **more)


def switches_of(own: Elements, buses: pd.Index, kilovolts: Array) -> pd.DataFrame:
    """Of closed ones between two buses."""
    ends = own.at("bus", buses), own.at("element", buses)
    impedance = _SWITCH_ANGLE * own.numbers("z_ohm", 0.0) / (1e3 * kilovolts[ends[0]] ** 2)
    rated = _rated(switch_ratings(own), kilovolts, ends)
    return _frame(own, ends, impedance, kind="b", shunts=(0, 0), zero=impedance + _LEAST, **rated)


def switch_ratings(own: Elements) -> Array:
    """In kA."""
    given = own.numbers("in_ka", 0.0)
    return np.where(given > 0, given, np.inf)


def _taps(own: Elements) -> tuple[Array, Array, Array]:
    """The factors on the high and the low voltage, and the whole phase shift in degrees."""
    tabled = own.numbers("tap_dependency_table", 0.0) + own.numbers("tap_dependent_impedance", 0.0)
    own.refuse(tabled * own.in_service(), "has a tap table, which is not modelled: remove it")
    factors, shift = np.ones((2, len(own))), own.numbers("shift_degree", 0.0)
    for tap in "tap", "tap2":
        steps = np.nan_to_num(
            own.numbers(f"{tap}_pos", np.nan) - own.numbers(f"{tap}_neutral", np.nan)
        )
        degrees, share = (
            own.numbers(f"{tap}_step_degree", 0.0),
            own.numbers(f"{tap}_step_percent", 0.0) / 100,
        )
        ideal = own.numbers(f"{tap}_phase_shifter", 0.0) != 0
        acts = ~ideal
        if f"{tap}_changer_type" in own.table:
            kind = own.texts(f"{tap}_changer_type")
            ideal, acts = kind == "Ideal", np.isin(kind, ("Ratio", "Symmetrical"))
        factor = 1 + acts * steps * share * np.exp(1j * np.radians(degrees))
        turn = np.where(
            degrees, steps * degrees, 2 * np.degrees(np.arcsin((steps * share / 2).clip(-1, 1)))
        )
        sides = own.texts(f"{tap}_side") == np.array([["hv"], ["lv"]], object)
        factors *= np.where(sides, np.abs(factor), 1.0)
        shift = shift + ([1, -1] @ sides) * np.where(ideal, turn, np.angle(factor, deg=True))
    return factors[0], factors[1], shift


def _leakage(own: Elements, whole: Array, real: Array) -> Array:
    """Per unit of its own size. A negative short-circuit voltage is a negative reactance."""
    own.refuse(own.in_service() & (np.abs(real) > np.abs(whole)), "has a vkr above its vk: mend it")
    return (real + 1j * np.sign(whole) * np.sqrt((whole**2 - real**2).clip(0))) / 100


def _zero_sequence(own: Elements, leakage: Array, shift: Array) -> tuple[Array, Array, Array]:
    """Its impedance at the low side, per unit of its size; its clock; and whether it is assumed.

    The clock is odd for any winding that keeps the zero sequence from the high side.
    """
    groups = np.array(
        [re.sub(r"\d", "", name).lower() for name in own.texts("vector_group")], object
    )
    given = own.numbers("vk0_percent", 0.0)
    zero = np.where(
        given, _leakage(own, given, own.numbers("vkr0_percent", 0.0) * (given != 0)), leakage
    )
    angle = own.numbers("mag0_rx", 0.0) + 1j
    core = np.abs(zero) * own.numbers("mag0_percent", 1e12) / 100 * angle / np.abs(angle)
    high = own.numbers("si0_hv_partial", 0.9) * zero
    with np.errstate(all="ignore"):
        behind = np.where(groups == "yyn", core, high * core / (high + core))
    open_ended = (groups == "yyn") & (np.abs(core) > 1e6)
    known = np.isin(groups, ("dyn", "yzn", "ynyn", "yyn")) & ~open_ended
    zero = np.where(known & (groups != "ynyn"), np.nan_to_num(zero - high + behind), zero)
    clock = np.where(groups == "ynyn", 0, np.round(shift / 30).astype(int) % 12 | 1)
    return zero, clock, ~known | (given == 0)


def transformers_of(net: Mapping[str, Any], buses: pd.Index, kilovolts: Array) -> pd.DataFrame:
    """The first end is the high one. The model is pandapower's T, with taps where they are set."""
    own = Elements(net, "trafo", idle_too=True)
    ends, size = (own.at("hv_bus", buses), own.at("lv_bus", buses)), 1e3 * own.numbers("sn_mva")
    high = own.numbers("vn_hv_kv") / kilovolts[ends[0]]
    low = own.numbers("vn_lv_kv") / kilovolts[ends[1]]
    limit, (*factors, shift) = size * own.allowed(), _taps(own)
    more = {"limit": limit, "first_rating": limit / high, "second_rating": limit / low}
    high, low = high * factors[0], low * factors[1]
    leakage = _leakage(own, own.numbers("vk_percent"), own.numbers("vkr_percent"))
    zero, more["clock"], more["assumed"] = _zero_sequence(own, leakage, shift)
    earth = own.numbers("rn_ohm", 0.0) + 1j * own.numbers("xn_ohm", 0.0)
    more["zero"] = zero * low**2 / size + 3 * earth / (1e3 * kilovolts[ends[1]] ** 2)
    iron, idle = own.numbers("pfe_kw", 0.0), own.numbers("i0_percent", 0.0) / 100 * size
    core, whole = (
        (iron - 1j * np.sqrt((idle**2 - iron**2).clip(0))) / low**2,
        leakage * low**2 / size,
    )
    first = whole.real * own.numbers("leakage_resistance_ratio_hv", 0.5)
    first = first + 1j * whole.imag * own.numbers("leakage_reactance_ratio_hv", 0.5)
    series = whole + first * (whole - first) * core
    shunts = tuple(core * part / np.where(series, series, 1) for part in (whole - first, first))
    return _frame(own, ends, series, kind="t", ratio=high / low, shift=shift, shunts=shunts, **more)
