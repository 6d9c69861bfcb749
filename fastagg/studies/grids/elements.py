"""A pandapower net's tables, and its lines and transformers per unit of 1 kVA."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.text import quoted


class Elements:
    """One table of a net, less the rows that are out of service, unless `idle_too`."""

    def __init__(self, net: Mapping[str, Any], kind: str, idle_too: bool = False) -> None:
        table, self.kind = net.get(kind), kind
        self.table = table if isinstance(table, pd.DataFrame) else pd.DataFrame()
        self.table = self.table[(self.numbers("in_service", 1.0) != 0) | idle_too]

    def __len__(self) -> int:
        return len(self.table)

    def texts(self, column: str) -> Array:
        values = self.table[column].tolist() if column in self.table else [None] * len(self)
        return np.array([own if isinstance(own, str) else "" for own in values], object)

    def names(self) -> list[str]:
        named = zip(self.table.index, self.texts("name"), strict=True)
        return [f"{self.kind} {i}" + (f" {quoted(name)}" if name else "") for i, name in named]

    def numbers(self, column: str, default: float | None = None) -> Array:
        values = np.full(len(self), np.nan)
        if column in self.table:
            values = pd.to_numeric(self.table[column], errors="coerce").to_numpy(
                float, na_value=np.nan
            )
        if default is None:
            self.refuse(np.isnan(values), f"has no {column}: give it one")
        return np.where(np.isnan(values), default or 0.0, values)

    def at(self, column: str, index: pd.Index, what: str = "bus") -> Array:
        """The positions in `index` of the rows that a column refers to."""
        wanted = self.numbers(column)
        if (unknown := (found := index.get_indexer(wanted)) < 0).any():
            self.refuse(
                unknown, f"is at {what} {wanted[unknown][0]:.0f}, which is unknown: mend it"
            )
        return found

    def refuse(self, rows: Any, complaint: str) -> None:
        if np.any(rows):
            raise InputError(f"{self.names()[int(np.argmax(rows))]} {complaint}")

    def allowed(self) -> Array:
        """How many times one unit's rating may flow."""
        percent = self.numbers("max_loading_percent", 100.0)
        return (
            self.numbers("parallel", 1.0)
            * self.numbers("df", 1.0)
            * np.where(percent > 0, percent / 100, 1)
        )


def _frame(
    own: Elements, ends: tuple[Array, Array], impedance: Array, **columns: Any
) -> pd.DataFrame:
    impedance = impedance / own.numbers("parallel", 1.0)
    columns |= {"name": own.names(), "label": own.table.index, "first": ends[0], "second": ends[1]}
    columns["series"] = 1 / np.where(np.abs(impedance) > 1e-14, impedance, 1e-14)
    columns["shunt"] = columns["shunt"] * own.numbers("parallel", 1.0)
    return pd.DataFrame(columns | {"in_service": own.numbers("in_service", 1.0) != 0})


def lines_of(net: Mapping[str, Any], buses: pd.Index, kilovolts: Array) -> pd.DataFrame:
    """`limit` is in kW. A `rating` is the kVA at 1 per unit that an end may carry."""
    own = Elements(net, "line", idle_too=True)
    ends, length = (own.at("from_bus", buses), own.at("to_bus", buses)), own.numbers("length_km")
    ohms, hertz = 1e3 * kilovolts[ends[0]] ** 2, float(net.get("f_hz") or 50)
    impedance = (own.numbers("r_ohm_per_km") + 1j * own.numbers("x_ohm_per_km")) * length / ohms
    shunt = 1e-6 * own.numbers("g_us_per_km", 0.0) + 2e-9j * np.pi * hertz * own.numbers(
        "c_nf_per_km", 0.0
    )
    limit = 1e3 * 3**0.5 * kilovolts[ends[0]] * own.numbers("max_i_ka", np.inf) * own.allowed()
    ratings = {"limit": limit, "first_rating": limit, "second_rating": limit}
    return _frame(own, ends, impedance, kind="l", ratio=1.0, shunt=shunt * length * ohms, **ratings)


def transformers_of(net: Mapping[str, Any], buses: pd.Index, kilovolts: Array) -> pd.DataFrame:
    """The ideal `ratio` stands at the first end, the high one, with taps where they are set."""
    own = Elements(net, "trafo", idle_too=True)
    ends, size = (own.at("hv_bus", buses), own.at("lv_bus", buses)), 1e3 * own.numbers("sn_mva")
    high = own.numbers("vn_hv_kv") / kilovolts[ends[0]]
    low = own.numbers("vn_lv_kv") / kilovolts[ends[1]]
    limit = size * own.allowed()
    ratings = {"limit": limit, "first_rating": limit / high, "second_rating": limit / low}
    tabled = own.numbers("tap_dependency_table", 0.0) + own.numbers("tap_dependent_impedance", 0.0)
    own.refuse(
        tabled * own.numbers("in_service", 1.0), "has a tap table, which is not modelled: remove it"
    )
    for tap in "tap", "tap2":
        steps = np.nan_to_num(
            own.numbers(f"{tap}_pos", np.nan) - own.numbers(f"{tap}_neutral", np.nan)
        )
        turned = np.exp(1j * np.radians(own.numbers(f"{tap}_step_degree", 0.0)))
        factor = np.abs(1 + steps * own.numbers(f"{tap}_step_percent", 0.0) / 100 * turned)
        acts = own.numbers(f"{tap}_phase_shifter", 0.0) == 0
        if f"{tap}_changer_type" in own.table:
            acts &= np.isin(own.texts(f"{tap}_changer_type"), ("Ratio", "Symmetrical"))
        high = high * np.where(acts & (own.texts(f"{tap}_side") == "hv"), factor, 1.0)
        low = low * np.where(acts & (own.texts(f"{tap}_side") == "lv"), factor, 1.0)
    whole, real = own.numbers("vk_percent"), own.numbers("vkr_percent")
    impedance = (real + 1j * np.sqrt((whole**2 - real**2).clip(0))) / (100 * size) * low**2
    iron, idle = own.numbers("pfe_kw", 0.0), own.numbers("i0_percent", 0.0) / 100 * size
    shunt = (iron - 1j * np.sqrt((idle**2 - iron**2).clip(0))) / low**2
    return _frame(own, ends, impedance, kind="t", ratio=high / low, shunt=shunt, **ratings)
