"""The games that are timed."""

import os
from pathlib import Path

import numpy as np
import pytest

import fastagg as fa

WEEK = {"start": "2019-11-11", "end": "2019-11-17"}
SIXTY_DAYS = {"start": "2019-11-04", "end": "2020-01-02"}


def stays(n_rows, seed=0):
    """Arrival, departure and energy: three in four charge overnight, the rest by day."""
    random = np.random.default_rng(seed)
    overnight = random.random(n_rows) < 0.75
    arrival = (random.normal(0, 2, n_rows) + np.where(overnight, 18.5, 8.5)) % 24
    stay = (random.normal(0, 2, n_rows) + np.where(overnight, 12, 7)).clip(1, 20)
    energy = np.minimum(random.gamma(3, 4, n_rows), 6 * stay)
    return arrival, arrival + stay, energy


def fleet(n_rows, seed=0):
    return fa.Fleet(*stays(n_rows, seed), 7.4, 0.002)


def country(players, n_rows):
    """The capacity binds through the evening."""
    return fa.Game(players, fa.Tariff(0.2, 0.1 / n_rows), fa.Capacity(0.6 * n_rows))


def batteries(n_rows, **losses):
    random = np.random.default_rng(0)
    power, half = random.uniform(2, 5, (n_rows, 1)) * np.ones(24), random.uniform(2, 7, (n_rows, 1))
    storage = fa.Storage(
        0, -power, power, 0, random.uniform(0.001, 0.01, n_rows), -half, half, **losses
    )
    base = n_rows * (
        6 + 3 * np.cos((np.arange(24) - 19) * np.pi / 12) + np.cos(np.arange(24) * np.pi / 6)
    )
    return fa.Game(storage, fa.Tariff(0.1, 0.03 / n_rows), fa.Ramp(0.5 * n_rows), base)


def traders(n_rows, rise, seed):
    """A function that builds lossy batteries under a price with two peaks, with no limit or wear.

    The price rises by `rise` when each battery draws 1 kW.
    """
    random, hours = np.random.default_rng(seed), np.arange(24)
    power, half = random.uniform(2, 5, (n_rows, 1)) * np.ones(24), random.uniform(2, 7, (n_rows, 1))
    arrays = 0, -power, power, 0, random.uniform(0.001, 0.004, n_rows), -half, half
    efficiency = tuple(random.uniform(0.88, 0.98, (2, n_rows)))
    price = (
        0.2 + 0.08 * np.exp(-(((hours - 8) / 2) ** 2)) + 0.12 * np.exp(-(((hours - 19) / 3) ** 2))
    )
    return lambda: fa.Game(
        fa.Storage(*arrays, efficiency=efficiency), fa.Tariff(price, rise / n_rows)
    )


def by_night(records):
    """The same stays under a price that is low from 22:00 to 06:00, in the first day's clock."""
    stays, price, months = records
    hours = np.arange(len(price)) / 4 % 24
    return stays, np.where((hours >= 22) | (hours < 6), 0.15, 0.3), months


def norway(n_years=1, start=None, end=None, weight=0.002):
    """The Norwegian stays on their dates, as `Fleet`'s arguments; German prices; and the months.

    Further years repeat the first. Without the public files, the benchmark is skipped.
    """
    if not (folder := os.environ.get("FASTAGG_DATA")):
        pytest.skip("FASTAGG_DATA is not set")
    sessions = fa.read_sessions(Path(folder) / "norway-apartments.csv", timezone="Europe/Oslo")
    placed = sessions.place(fold=False, start=start, end=end)
    with pytest.warns(UserWarning, match="aligned by weekday"):
        price = placed.prices(Path(folder) / "germany-prices-2024.csv", "Deutschland/Luxemburg")
    own, months = placed.players, placed.periods("month")
    later = np.arange(n_years)[:, None]
    times = [(t + later * own.n_slots / 4).ravel() for t in (own.arrival, own.departure)]
    rest = [np.tile(column, n_years) for column in (own.energy, own.max_power)]
    months = (months + later * (months.max() + 1)).ravel()
    return (*times, *rest, weight, len(months)), np.tile(price, n_years), months


def site(records, capacity=None, slope=0.0, peak_charge=None, **fleet):
    """A function that builds the game."""
    stays, price, months = records

    def build():
        limits = [fa.Capacity(capacity)] if capacity else [fa.PeakCharge(peak_charge, months)]
        return fa.Game(fa.Fleet(*stays, **fleet), fa.Tariff(price, slope), limits)

    return build


def mix(records, blocks, battery):
    """A function that builds a site under a peak charge, perhaps with two blocks and a battery."""
    stays, price, months = records

    def build():
        players, weight = [fa.Fleet(*stays)], stays[4]
        if battery:
            limits = -25, np.full(len(price), 25.0), 0, weight, -25, 25
            players.append(fa.Storage(0, *limits, slot_hours=0.25, efficiency=(0.95, 0.95)))
        tariff = fa.Tariff(price, [0.001, 0.004], [20]) if blocks else fa.Tariff(price, 0)
        return fa.Game(players, tariff, fa.PeakCharge(8, months))

    return build


def town(n_nodes, seed=0, days=1, spare=8, weight=0.002, phases=False):
    """A function that builds a town with a vehicle for each node and day, and a cheap night.

    Substations of 100 nodes hang in fives on a feeder, and have streets of 20 nodes. Each limit is
    `spare` kW more than 1.2 to 2.5 times the flow under even charging. With `phases`, four in
    five vehicles draw 7.4 kW on a random phase, and the limits have three times the `spare` kW.
    """
    random, nodes = np.random.default_rng(seed), np.arange(n_nodes)
    stations = max(n_nodes // 100, 1)
    street, house = np.divmod(nodes - stations - 1, 20)
    parent = nodes - np.minimum(random.integers(1, 4, n_nodes), house)
    parent = np.where(house == 0, 1 + street % stations, parent)
    parent[: stations + 1] = np.where(nodes % 5 == 1, 0, nodes - 1)[: stations + 1]
    node = np.tile(random.integers(stations + 1, n_nodes, n_nodes), days)
    arrival = random.normal(18, 2, len(node)) % 24 + 24 * np.arange(days).repeat(n_nodes)
    stay = random.normal(12, 2, len(node)).clip(6, 20)
    energy = np.minimum(random.gamma(3, 4, len(node)), 3 * stay)
    hours = np.arange(96 * days) / 4 % 24
    homes = (nodes > stations) * random.uniform(0.3, 1, n_nodes)
    base = np.outer(homes, 1 + 0.5 * np.cos((hours - 19) * np.pi / 12))
    even = np.bincount(node, energy / stay, n_nodes) / days + 1.5 * homes
    for below in nodes[:0:-1]:
        even[parent[below]] += even[below]
    phase = np.random.default_rng([seed, 1]).choice(4, len(node), p=[0.2] + [0.8 / 3] * 3)
    power, more = (np.where(phase, 7.4, 11), {"phase": phase}) if phases else (11, {})
    limit = spare * (3 if phases else 1) + even * random.uniform(1.2, 2.5, n_nodes)
    price = np.where((hours >= 22) | (hours < 6), 0.15, 0.3)

    def build():
        fleet = fa.Fleet(
            arrival, arrival + stay, energy, power, weight, len(hours), node=node, **more
        )
        return fa.Game(fleet, fa.Tariff(price, 0), grid=fa.Grid(parent, limit, base))

    return build
