"""Ready-made games."""

import numpy as np

from ._model.arrays import whole
from ._model.constraints import Capacity, Periodic
from ._model.game import Game
from ._model.sizes import check_size
from ._model.tariff import Tariff
from ._players.players import Players

__all__ = ["paper"]


def paper(n_players: int = 2000, n_slots: int = 24, seed: int = 0) -> Game:
    """The charging game of the paper's Section IV.

    For other sizes, with k = (N / 2000) * (24 / T), breakpoints and limits are multiplied by k and
    slopes divided by it. Limits are scaled, not fitted: a very small game may be infeasible.

    Parameters
    ----------
    n_players, n_slots, seed : int

    Returns
    -------
    Game

    Examples
    --------
    >>> fa.scenarios.paper(500).players
    <Players: 500 rows, 24 slots of 1 h>
    """
    n_players, n_slots = whole("n_players", n_players), whole("n_slots", n_slots)
    check_size(n_players, n_slots)
    random = np.random.default_rng(whole("seed", seed, 0))
    energy = random.uniform(1, 30, n_players)
    duration = random.integers(min(4, n_slots), n_slots + 1, n_players)
    first = random.integers(0, n_slots - duration + 1)
    slots = np.arange(n_slots)
    window = (slots >= first[:, None]) & (slots < (first + duration)[:, None])
    even = (energy / duration)[:, None]
    lower = random.uniform(0, even, window.shape)
    lower *= window
    upper = random.uniform(even, energy[:, None], window.shape)
    upper *= window
    # Plug and charge: fill the upper bounds until the energy is reached.
    preferred = np.cumsum(upper, axis=1)
    preferred -= upper
    np.clip(np.subtract(energy[:, None], preferred, out=preferred), 0, upper, out=preferred)
    players = Players(energy, lower, upper, preferred, random.uniform(1, 10, n_players))
    k = (n_players / 2000) * (24 / n_slots)
    tariff = Tariff(1, np.array([0.1, 0.2, 0.5]) / k, np.array([500, 1000]) * k)
    return Game(players, tariff, [Capacity(1400 * k), Periodic(50 * k)])
