"""Models the branches of a pandapower net as two-ports, and reads its lines and switches."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self, SupportsFloat, cast

import numpy as np

from ..checks import Array
from .elements import Buses, Elements, Net

# The kinds of branch, by the letters with which a pandapower switch names what it connects to.
LINE = "l"
TRANSFORMER = "t"
BUS_SWITCH = "b"

LEAST_IMPEDANCE = 1e-10  # per unit: that of an ideal switch, so that its admittance is finite
_SWITCH_DIRECTION = (2 + 1j) / 5**0.5  # of a switch's impedance: pandapower takes R/X to be 2
# A cable's zero-sequence impedance over its own: one phase, and a like neutral that carries three.
_ZERO_SEQUENCE_FACTOR = 4
_USUAL_HERTZ = 50


@dataclass(frozen=True)
class Branches:
    """Branches as two-ports, with one entry for each in every array.

    The currents into a branch at its first and second end are [[y11, y12], [y12, y22]] times the
    voltages there.

    Attributes
    ----------
    kind : ndarray
        `LINE`, `TRANSFORMER` or `BUS_SWITCH`.
    index, name : ndarray
        The element's index in its table, and its name for messages.
    in_service : ndarray
    first_bus, second_bus : ndarray
        The positions of its buses.
    y11, y12, y22 : ndarray
        Complex admittances, per unit.
    ratio, shift : ndarray
        Of the ideal transformer at its first end: the size, and the angle in degrees. The
        admittances include the size, and not the angle.
    limit : ndarray
        The kW that it may carry in a model with no losses.
    first_rating, second_rating : ndarray
        The current that each end may carry, per unit.
    zero_impedance : ndarray
        Its zero-sequence impedance, per unit, seen from its second end.
    zero_is_assumed : ndarray
        Whether the net does not give that.
    clock : ndarray
        Its phase shift in steps of 30 degrees. It is odd if the zero sequence cannot pass.
    """

    kind: Array
    index: Array
    name: Array
    in_service: Array
    first_bus: Array
    second_bus: Array
    y11: Array
    y12: Array
    y22: Array
    ratio: Array
    shift: Array
    limit: Array
    first_rating: Array
    second_rating: Array
    zero_impedance: Array
    zero_is_assumed: Array
    clock: Array

    def where(self, is_kept: Array) -> Self:
        """Returns some of the branches."""
        return type(self)(*(getattr(self, field.name)[is_kept] for field in fields(self)))

    @classmethod
    def concatenate(cls, groups: list[Self]) -> Self:
        """Returns the branches of several groups, one after the other."""
        return cls(
            *(
                np.concatenate([getattr(group, field.name) for group in groups])
                for field in fields(cls)
            )
        )


class Ends(NamedTuple):
    """One array for the first end of some branches, and one for the second."""

    first: Array
    second: Array


class PiModel(NamedTuple):
    """The equivalent circuit of a single line or transformer, per unit.

    From the first end to the second it has an ideal transformer, a shunt admittance, a series
    impedance, and another shunt admittance. The last three fields are as in `Branches`.
    """

    impedance: Array
    zero_impedance: Array
    first_shunt: Array | float = 0.0
    second_shunt: Array | float = 0.0
    ratio: Array | float = 1.0
    shift: Array | float = 0.0
    zero_is_assumed: Array | bool = False
    clock: Array | int = 0


def make_branches(
    kind: str, elements: Elements, buses: Ends, model: PiModel, limit: Array, ratings: Ends
) -> Branches:
    """Turns elements into two-ports. Each stands for as many of `model` as it has in parallel."""
    n_parallel = elements.numbers("parallel", default=1.0)
    derating = elements.numbers("df", default=1.0)
    elements.refuse(
        elements.in_service() & ~(n_parallel * derating > 0), "needs a parallel and a df above 0"
    )
    is_ideal = ~(np.abs(model.impedance) > LEAST_IMPEDANCE)
    series = n_parallel / np.where(is_ideal, LEAST_IMPEDANCE, model.impedance)
    n_branches = len(elements)
    return Branches(
        kind=np.full(n_branches, kind),
        index=elements.table.index.to_numpy(object),
        name=np.array(elements.names(), object),
        in_service=elements.in_service(),
        first_bus=buses.first,
        second_bus=buses.second,
        y11=(series + n_parallel * model.first_shunt) / model.ratio**2,
        y12=-series / model.ratio,
        y22=series + n_parallel * model.second_shunt,
        ratio=np.full(n_branches, model.ratio),
        shift=np.full(n_branches, model.shift),
        limit=limit,
        first_rating=ratings.first,
        second_rating=ratings.second,
        zero_impedance=model.zero_impedance / n_parallel,
        zero_is_assumed=np.full(n_branches, model.zero_is_assumed),
        clock=np.full(n_branches, model.clock),
    )


def rating_multiple(elements: Elements) -> Array:
    """Returns how many times the rating of a single line or transformer each element may carry."""
    n_parallel = elements.numbers("parallel", default=1.0)
    derating = elements.numbers("df", default=1.0)
    loading_percent = elements.numbers("max_loading_percent", default=100.0)
    return n_parallel * derating * np.where(loading_percent > 0, loading_percent / 100, 1)


def _ratings_of_current(kiloamperes: Array, ends: Ends, buses: Buses) -> Ends:
    return Ends(
        first=buses.kva_of_current(ends.first, kiloamperes),
        second=buses.kva_of_current(ends.second, kiloamperes),
    )


def line_branches(net: Net, buses: Buses) -> Branches:
    """Returns all lines, in service or not, each with half of its shunt at either end."""
    lines = Elements.all_of(net, "line")
    ends = Ends(lines.bus_positions("from_bus", buses), lines.bus_positions("to_bus", buses))
    kilometres = lines.numbers("length_km")
    base_ohms = buses.base_ohms(ends.first)
    hertz = float(cast(SupportsFloat, net.get("f_hz") or _USUAL_HERTZ))

    impedance = lines.complex_numbers("r_ohm_per_km", "x_ohm_per_km") * kilometres / base_ohms
    zero_ohms_per_km = lines.complex_numbers("r0_ohm_per_km", "x0_ohm_per_km", default=0.0)
    zero_is_assumed = zero_ohms_per_km == 0
    zero_impedance = np.where(
        zero_is_assumed,
        _ZERO_SEQUENCE_FACTOR * impedance,
        zero_ohms_per_km * kilometres / base_ohms,
    )
    susceptance_per_km = 2e-9j * np.pi * hertz * lines.numbers("c_nf_per_km", default=0.0)
    conductance_per_km = 1e-6 * lines.numbers("g_us_per_km", default=0.0)
    half_shunt = (susceptance_per_km + conductance_per_km) * kilometres * base_ohms / 2
    model = PiModel(
        impedance, zero_impedance, half_shunt, half_shunt, zero_is_assumed=zero_is_assumed
    )

    kiloamperes = lines.numbers("max_i_ka", default=np.inf) * rating_multiple(lines)
    ratings = _ratings_of_current(kiloamperes, ends, buses)
    return make_branches(LINE, lines, ends, model, ratings.first, ratings)


def switch_branches(switches: Elements, buses: Buses) -> Branches:
    """Returns closed switches between two buses as branches."""
    ends = Ends(switches.bus_positions("bus", buses), switches.bus_positions("element", buses))
    ohms = _SWITCH_DIRECTION * switches.numbers("z_ohm", default=0.0)
    impedance = ohms / buses.base_ohms(ends.first)
    model = PiModel(impedance, zero_impedance=impedance + LEAST_IMPEDANCE)
    ratings = _ratings_of_current(switch_kiloamperes(switches), ends, buses)
    return make_branches(BUS_SWITCH, switches, ends, model, ratings.first, ratings)


def switch_kiloamperes(switches: Elements) -> Array:
    """Returns each switch's rated current, or inf if it has none."""
    kiloamperes = switches.numbers("in_ka", default=0.0)
    return np.where(kiloamperes > 0, kiloamperes, np.inf)
