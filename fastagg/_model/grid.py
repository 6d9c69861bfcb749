"""A radial distribution grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels.linear import tree

from .._errors import InputError
from .arrays import Array, numbered, numeric, owned, read_only, require, require_finite
from .sizes import check_grid_size
from .stored import Stored

_AXES = ("node", "slot")
#: The keys of a circuit, with their defaults.
_CIRCUIT: dict[str, Any] = {"ratio": 1.0, "rating_above": 1.0, "rating": 1.0}
_CIRCUIT |= dict.fromkeys(("resistance", "reactance", "conductance", "susceptance"), 0.0)
_CIRCUIT |= dict.fromkeys(("node_conductance", "node_susceptance", "clock"), 0.0)
_CIRCUIT |= dict.fromkeys(("reactive_load", "voltage_offset"), 0.0)
_BY_PHASE = "phase_reactive_load", "phase_voltage_offset"
_ZERO = "zero_resistance", "zero_reactance"
_NEUTRAL = 4  # a cable's zero-sequence impedance, in its own, if the neutral is like a phase


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Grid(Stored):
    """A tree, or several, with a limit on the flow into each node. `read_grid` makes one too.

    The flow into a node is the load of the players and the base load at or below it, with no
    losses. It is negative where they export.

    Parameters
    ----------
    parent : (B,) array_like of int
        The node above each one; -1 at a root.
    limit : float, (B,) or (B, T) array_like
        Of the flow in either direction, in kW; inf is no limit.
    base_load : float, (B,) or (B, T) array_like
        At each node itself, in kW.
    export_limit : float, (B,) or (B, T) array_like, optional
        Of the flow towards the root, where that differs from `limit`.
    phase_limit, phase_export_limit : (3, B) or (3, B, T) array_like, optional
        Further limits, in kW on each phase. Where players name their phases, each phase also has a
        third of `limit`, and of `base_load`.
    phase_load : (3, B) or (3, B, T) array_like, optional
        Further base load, in kW on each phase.
    names : (B,) sequence of str, optional
        For messages and tables: of the branch into each node.
    buses : mapping, optional
        From the labels that `locate` takes to nodes. By default the names, or else the numbers.
    coordinates : (B, 2) array_like, optional
    households : (B,) array_like, optional
        How many there are at each node, for `spread`.
    voltage : (float, float), optional
        The band of each node's voltage, per unit. It needs a `circuit`.
    circuit : mapping, optional
        The branches' electrical data, per unit of 1 kVA; the manual's page on grids has the keys.
    notes : sequence of str
        What was assumed in making the grid.

    Examples
    --------
    A street of 5 kW lies behind a transformer of 8 kW:

    >>> grid = fa.Grid(parent=[-1, 0], limit=[8, 5])
    >>> players = fa.Players(7, 0, [9, 9], preferred=0, weight=0.001, node=[1])
    >>> fa.solve(fa.Game(players, fa.Tariff([0.1, 0.3], 0), grid=grid)).flow.round(6)
    array([[5., 2.],
           [5., 2.]])
    """

    parent: Array
    limit: Array
    base_load: Array
    export_limit: Array | None
    names: tuple[str, ...] | None
    buses: Mapping[Any, int] | None
    coordinates: Array | None
    households: Array | None
    voltage: tuple[float, float] | None
    circuit: Mapping[str, Array] | None
    notes: tuple[str, ...]
    phase_limit: Array | None
    phase_export_limit: Array | None
    phase_load: Array | None

    def __init__(
        self,
        parent: ArrayLike,
        limit: ArrayLike,
        base_load: ArrayLike = 0.0,
        *,
        export_limit: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        buses: Mapping[Any, int] | None = None,
        coordinates: ArrayLike | None = None,
        households: ArrayLike | None = None,
        voltage: tuple[float, float] | None = None,
        circuit: Mapping[str, ArrayLike] | None = None,
        notes: Sequence[str] = (),
        phase_limit: ArrayLike | None = None,
        phase_export_limit: ArrayLike | None = None,
        phase_load: ArrayLike | None = None,
    ) -> None:
        parents = numbered("parent", parent, "node", least=-1)
        check_grid_size(n := len(parents), 1)
        require(parents < n, "parent", parents, f"nodes are numbered 0 to {n - 1}", _AXES[:1])
        self._set(parent=parents, names=None if names is None else tuple(map(str, names)))
        if self.names is not None and len(self.names) != n:
            raise InputError(f"names has {len(self.names)} values: give one for each of {n} nodes")
        self._set(buses=None if buses is None else dict(buses), notes=tuple(notes))
        self._set(base_load=self._by_node("base_load", base_load))
        for name, given in {"limit": limit, "export_limit": export_limit}.items():
            self._set(**{name: self._by_node(name, given, np.inf)})
        for name, own in {
            "phase_limit": phase_limit,
            "phase_export_limit": phase_export_limit,
        }.items():
            self._set(**{name: self._by_phase(name, own, np.inf)})
        self._set(phase_load=self._by_phase("phase_load", phase_load))
        self._set(households=self._by_node("households", households, np.finfo(float).max))
        places = None if coordinates is None else owned("coordinates", coordinates, 2)
        if places is not None and places.shape != (n, 2):
            raise InputError(f"coordinates has shape {places.shape}: give (x, y) for {n} nodes")
        self._set(coordinates=places, circuit=self._checked(circuit), voltage=_band(voltage))
        if self.voltage and not self.circuit:
            raise InputError(
                "voltage needs the branches' impedances: read a pandapower net, or give circuit="
            )
        if len(self._order) < n:
            node = int(np.setdiff1d(np.arange(n), self._order)[0])
            raise InputError(
                f"{name_node(self, node)} has no way to a root, for its parents form a loop: a "
                "grid must be a tree, with parent -1 at the top"
            )

    def _by_node(self, name: str, given: Any, most: float | None = None) -> Any:
        """With `most`, the values must lie between zero and that."""
        if given is None and name in ("export_limit", "households"):
            return None
        values, n = owned(name, given, 2), len(self)
        if values.ndim and len(values) != n:
            raise InputError(
                f"{name} has shape {values.shape}: give one value, or (B,) or (B, T) with B = {n}"
            )
        if most is None:
            require_finite(name, values, _AXES[: values.ndim])
        else:
            rule = "it must be zero or more" + "; inf is no limit" * bool(most == np.inf)
            require((values >= 0) & (values <= most), name, values, rule, _AXES[: values.ndim])
        return values if values.ndim else np.broadcast_to(values, n)

    def _by_phase(self, name: str, given: Any, most: float | None = None) -> Any:
        if given is None:
            return None
        if (values := numeric(name, given, 3)).shape[:1] != (3,):
            raise InputError(f"{name} has shape {values.shape}: its first axis is the 3 phases")
        return read_only(np.array([self._by_node(name, own, most) for own in values]))

    def _checked(self, circuit: Mapping[str, Any] | None) -> dict[str, Array] | None:
        if circuit is None:
            return None
        if unknown := set(circuit) - set(known := [*_CIRCUIT, *_ZERO, *_BY_PHASE, "gauges"]):
            raise InputError(f"circuit has the key {min(unknown)!r}: use {', '.join(known)}")
        bounded = {"resistance": 1e9, "ratio": 1e3, "rating": np.inf, "rating_above": np.inf}
        own = {n: self._by_node(n, circuit.get(n, x), bounded.get(n)) for n, x in _CIRCUIT.items()}
        for name in _ZERO:
            usual = own[name.removeprefix("zero_")] * np.where(own["clock"] % 2, 1, _NEUTRAL)
            own[name] = self._by_node(name, circuit.get(name, usual))
        own |= {name: self._by_phase(name, circuit[name]) for name in _BY_PHASE if name in circuit}
        if "gauges" in circuit:
            own["gauges"] = gauges = owned("gauges", circuit["gauges"], 2)
            if gauges.shape[1:] != (5,) or not np.isin(gauges[:, 0], np.arange(len(self))).all():
                raise InputError("gauges must have rows of five numbers, which begin with a node")
            require_finite("gauges", gauges, ("row", "column"))
        return own

    def __len__(self) -> int:
        return len(self.parent)

    def __repr__(self) -> str:
        trees = int((self.parent < 0).sum())
        band = f", voltage {self.voltage[0]:g} to {self.voltage[1]:g}" if self.voltage else ""
        return f"<Grid: {len(self):,} nodes in {trees:,} tree{'s' * (trees > 1)}{band}>"

    @cached_property
    def _order(self) -> Array:
        return read_only(tree.preorder(self.parent))

    def locate(self, buses: Any) -> Array:
        """The nodes of these buses, given by their indices or names in the grid's source."""
        known = self.buses or {name: node for node, name in enumerate(self.names or ())}
        known = {_label(bus): node for bus, node in known.items()}
        known = known or {str(node): node for node in range(len(self))}
        labels = np.array(buses, object)
        nodes = [known.get(_label(bus)) for bus in labels.ravel()]
        for bus, node in zip(labels.ravel(), nodes, strict=True):
            if node is None or node < 0:
                reason = "is not in the grid" if node is None else "is the name of several buses"
                raise InputError(
                    f"the bus {_label(bus)!r:.60} {reason}: give the index or the name of one that "
                    f"is in service, such as {next(iter(known))!r}"
                )
        return np.array(nodes, np.int64).reshape(labels.shape)

    def spread(self, n_players: int, *, seed: int = 0) -> Array:
        """(N,) nodes, drawn in proportion to `households`; without those, among the leaves."""
        shares = self.households
        if shares is None or not shares.any():
            shares = np.bincount(self.parent + 1, minlength=len(self) + 1)[1:] == 0
        return np.random.default_rng(seed).choice(len(self), n_players, p=shares / shares.sum())


def _label(bus: Any) -> str:
    whole = isinstance(bus, float | np.floating) and float(bus).is_integer()
    return str(int(bus)) if whole else str(bus).strip()


def _band(voltage: Any) -> tuple[float, float] | None:
    if voltage is None:
        return None
    band = owned("voltage", voltage, 1)
    if band.shape != (2,) or not 0 <= band[0] < band[1] or band[0] > 2:
        raise InputError(f"voltage is {voltage!r:.40}: give (low, high) per unit, like (0.9, 1.1)")
    return float(band[0]), float(band[1])


def name_node(grid: Grid, node: int) -> str:
    """Also of a `Network` with phases."""
    phase, node = divmod(node, len(grid))
    named = f"node {node}" + (f" ({grid.names[node]})" if grid.names else "")
    return named + f" on phase {phase}" * (phase > 0)
