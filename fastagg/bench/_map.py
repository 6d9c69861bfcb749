"""The ratio to the quickest peer, over the shapes and the weights of a game."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd
from tqdm import tqdm

from .._model.constraints import Capacity
from .._model.game import Game
from .._model.tariff import Tariff
from .._players.fleet import Fleet
from ._race import race

PLAYERS = (10, 100, 1000, 10_000, 100_000)
SLOTS = (24, 96, 672, 2880, 35_040)  # a day of hours; then quarter hours, up to a year
WEIGHTS = (2e-3, 1e-4, 0.0)
CAP = 5.0  # seconds


def charging(n_players: int, n_slots: int, weight: float, seed: int = 1) -> Callable[[], Game]:
    """A function that builds a game: stays spread over the days, a spot price, and a capacity.

    The capacity is a tenth above the peak that even charging would give.
    """
    random, hours = np.random.default_rng(seed), 1.0 if n_slots < 96 else 0.25
    days, clock = max(int(n_slots * hours / 24), 1), np.arange(n_slots) * hours
    overnight = random.random(n_players) < 0.75
    arrival = random.normal(np.where(overnight, 18.5, 8.5), 2)
    arrival = (arrival + 24 * random.integers(0, days, n_players)) % (n_slots * hours)
    stay = random.normal(np.where(overnight, 12, 7), 2).clip(1, 20)
    energy = np.minimum(random.gamma(3, 4, n_players), 6 * stay)
    hourly = 0.2 + 0.06 * np.cos((np.arange(24 * days + 24) - 17) * np.pi / 12)
    price = random.normal(hourly, 0.02)[clock.astype(int)]
    edges = [(time / hours).astype(int) for time in (arrival, arrival + stay + hours)]
    starts, stops = (np.bincount(at, energy / stay, 2 * n_slots + 2)[: 2 * n_slots] for at in edges)
    capacity = 1.1 * (starts - stops).cumsum().reshape(2, -1).sum(axis=0).max()

    def build() -> Game:
        fleet = Fleet(arrival, arrival + stay, energy, 7.4, weight, n_slots, hours)
        return Game(fleet, Tariff(price, 0), [Capacity(capacity)])

    return build


def ratios(players: Sequence[int], slots: Sequence[int], weights: Sequence[float]) -> pd.DataFrame:
    """Where no peer has finished, none is taken to be quicker with more players."""
    rows, cells = [], list(product(weights, slots, sorted(players)))
    at_least: dict[tuple[float, int], float] = {}
    for weight, n_slots, n_players in tqdm(cells, "the map", disable=None):
        known = at_least.get((weight, n_slots), 0.0)
        result = race(charging(n_players, n_slots, weight), CAP, known)
        if not result.peer:
            at_least[weight, n_slots] = result.theirs
        rows.append((weight, n_slots, n_players, *result, result.theirs / result.ours))
    return pd.DataFrame(
        rows, columns=["weight", "slots", "players", "seconds", "peer_seconds", "peer", "ratio"]
    )
