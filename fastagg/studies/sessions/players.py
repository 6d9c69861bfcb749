"""Changes and gathers a study's players, whether they are one set, several, or on a cluster."""

from collections.abc import Callable, Sequence, Sized
from dataclasses import replace
from functools import partial
from typing import cast

from fastagg import Distributed, Fleet, InputError, Players, Storage

#: A set in this process: sessions, averaged representatives, or a battery, which is a `Storage`.
LocalSet = Fleet | Players
OneSet = LocalSet | Distributed
#: Whatever a study passes to `Game` as its players.
AnyPlayers = OneSet | Sequence[OneSet]


def as_list(players: Sized) -> list[OneSet]:
    """A game's `players`, which in a study are all of the kinds above."""
    sets = players if isinstance(players, Sequence) else [players]
    return [cast(OneSet, one_set) for one_set in sets]


def local_sets(players: Sized) -> list[LocalSet]:
    """The sets in the order of their rows. Those on a cluster are fetched into this process."""
    sets: list[LocalSet] = []
    for one_set in as_list(players):
        if isinstance(one_set, Distributed):
            sets.extend(one_set.client.gather(list(one_set.parts)))
        else:
            sets.append(one_set)
    return sets


def local_fleets(players: Sized) -> list[Fleet]:
    """As `local_sets`, but only those that are fleets of sessions."""
    return [one_set for one_set in local_sets(players) if isinstance(one_set, Fleet)]


def with_weights_scaled(players: Sized, factor: float) -> AnyPlayers:
    """The players, with every driver's weight multiplied. A battery stays as it is."""
    return _with_vehicles_changed(players, partial(_scale_weights, factor=factor))


def with_fleets_changed(players: Sized, change: Callable[[Fleet], Fleet]) -> AnyPlayers:
    """The players, with `change` applied to each fleet where it is held. A battery stays as it is.

    Raises `InputError` for averaged representatives, which have no stays to change.
    """
    return _with_vehicles_changed(players, partial(_change_fleet, change=change))


def with_shortfall_price(players: Sized, price: float) -> AnyPlayers:
    """The players, whose vehicles may leave short at this cost per kWh."""
    return with_fleets_changed(players, partial(replace, shortfall_price=price))


def _scale_weights(vehicles: LocalSet, factor: float) -> LocalSet:
    return replace(vehicles, weight=factor * vehicles.weight)


def _change_fleet(vehicles: LocalSet, change: Callable[[Fleet], Fleet]) -> Fleet:
    if not isinstance(vehicles, Fleet):
        raise InputError(
            "averaged representatives cannot go short, discharge or ignore prices: give "
            "the sessions themselves"
        )
    return change(vehicles)


def _with_vehicles_changed(players: Sized, change: Callable[[LocalSet], LocalSet]) -> AnyPlayers:
    def changed(one_set: OneSet) -> OneSet:
        if isinstance(one_set, Storage):
            return one_set
        if isinstance(one_set, Distributed):
            parts = one_set.client.map(change, one_set.parts, pure=False)
            return Distributed(parts, one_set.client)
        return change(one_set)

    if isinstance(players, Sequence):
        return [changed(one_set) for one_set in players]
    return changed(cast(OneSet, players))
