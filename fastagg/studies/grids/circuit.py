"""A net's two-ports as a `Grid`'s circuit: one branch into each node, with its gauges."""

from typing import Any

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array

_SAME_SHIFT = 1e-6  # degrees


def _turned(links: pd.DataFrame, node: Array, parent: Array) -> pd.DataFrame:
    """With the first end above."""
    up = parent[node[links["first"]]] == node[links.second]
    own = links.assign(ratio=np.where(up, 1 / links.ratio, links.ratio))
    own["shift"], own["zero"] = (
        links["shift"] * (1 - 2 * up),
        links.zero / np.where(up, own.ratio**-2, 1),
    )
    for a, b in ("first", "second"), ("y11", "y22"), ("first_rating", "second_rating"):
        own[a], own[b] = np.where(up, links[b], links[a]), np.where(up, links[a], links[b])
    return own.assign(node=node[own.second], clock=np.where(up, -links.clock % 12, links.clock))


def _sums(at: Any, values: Any, n: int) -> Array:
    result = np.zeros(n, complex)
    np.add.at(result, np.asarray(at, int), np.asarray(values, complex))
    return result


def _refuse(own: pd.DataFrame, wrong: Array, complaint: str) -> None:
    if wrong.any():
        names = own.name[own.node == own.node[wrong].iloc[0]]
        raise InputError(f"{' and '.join(names)} are in parallel, {complaint}")


def _limits(own: pd.DataFrame, series: Array, ratio: Array, n: int) -> Array:
    """The kW at which the first of a node's branches is full, with what circulates between them."""
    at = own.node.to_numpy()
    share = (-own.y12 * own.ratio).to_numpy() / series[at]
    alone = np.bincount(at, minlength=n)[at] == 1
    share = np.where(alone, 1.0, share)
    circulating = np.where(alone, 0.0, series[at] * (ratio[at] / own.ratio.to_numpy() - 1))
    room = (own.limit.to_numpy() / np.abs(share)) ** 2 - circulating.imag**2
    each = np.sqrt(room.clip(0)) - circulating.real
    _refuse(own, each <= 0, "and their unequal taps alone overload them: set the taps alike")
    limit = np.full(n, np.inf)
    np.minimum.at(limit, at, each)
    return limit


def join(
    links: pd.DataFrame, node: Array, parent: Array
) -> tuple[Array, Any, dict[str, Any], Array]:
    """Each node's limit, its branch's name, the circuit, and the shunt that branches leave there.

    The sum of parallel two-ports is one ratio and one series admittance, with a shunt at each end.
    """
    own, n = _turned(links, node, parent), len(parent)
    at, inner = own.node.to_numpy(), parent >= 0
    apart = (own["shift"] - own.groupby("node")["shift"].transform("first") + 180) % 360 - 180
    _refuse(own, (apart.abs() > _SAME_SHIFT).to_numpy(), "with unequal phase shifts: open one")
    y11, y12, y22 = (_sums(at, own[name], n) for name in ("y11", "y12", "y22"))
    y12[~inner] = -1.0
    ratio = np.where(inner, np.abs(_sums(at, own.y12 * own.ratio, n) / y12), 1.0).round(13)
    series = -y12 * ratio
    shunts = (y22 - series) * inner + _sums(parent[inner], (y11 + y12 / ratio)[inner], n)
    limit, impedance = _limits(own, series, ratio, n), inner / series
    zero = inner / np.where(inner, _sums(at, 1 / np.where(own.zero, own.zero, 1e-10), n), 1)
    gauges = []
    for above, below, rating in (
        (own.y11, own.y12, own.first_rating),
        (own.y12, own.y22, own.second_rating),
    ):
        rated = (np.isfinite(rating) & np.isfinite(limit[at])).to_numpy()
        scale = limit[at[rated]] / rating[rated]
        upper = (above * ratio[at])[rated]  # the upper voltage is ratio * (V + impedance * I)
        a, b = scale * (upper + below[rated]), scale * upper * impedance[at[rated]]
        gauges.append(
            np.column_stack([at[rated], *(part(x) for x in (a, b) for part in (np.real, np.imag))])
        )
    by_node = own.groupby("node").agg({"name": " + ".join, "clock": "max"}).reindex(range(n))
    circuit = {"resistance": impedance.real.clip(0), "reactance": impedance.imag, "ratio": ratio}
    circuit |= {"zero_resistance": zero.real, "zero_reactance": zero.imag}
    circuit |= {"clock": by_node.clock.fillna(0).to_numpy(float), "gauges": np.vstack(gauges)}
    return limit, by_node.name, circuit, shunts


def idle_shunts(branches: pd.DataFrame, node: Array, n: int) -> Array:
    """Of branches that are open at one end, or have both at one node: they still draw a current."""
    y11, y12, y22 = (branches[name].to_numpy(complex) for name in ("y11", "y12", "y22"))
    first, second = (
        np.where(branches[f"{end}_live"], node[branches[end]], -1) for end in ("first", "second")
    )
    values = np.select(
        [first == second, second < 0, first < 0],
        [y11 + 2 * y12 + y22, y11 - y12**2 / y22, y22 - y12**2 / y11],
    )
    return _sums(np.maximum(first, second), values, n + 1)[:n]
