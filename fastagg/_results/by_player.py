"""Figures for each row of players, as one table."""

import numpy as np
import pandas as pd

from .._model.arrays import Array
from .._model.game import Game, players_of
from .._model.player_set import Piece, pieces
from .._model.schedules import Schedules
from .outcome import uncontrolled


def by_player(game: Game, schedules: Schedules, price: Array, limits_price: Array) -> pd.DataFrame:
    """`price` is the tariff's, (T,). `limits_price` is what the limits add: on a grid, (B, T)."""
    players = players_of(game)
    uncontrolled_price = uncontrolled(game).price
    tables = [
        _of_piece(game, piece, price, limits_price, uncontrolled_price)
        for piece in pieces(players, schedules)
    ]
    return pd.concat(tables, ignore_index=True).rename_axis("player")


def _of_piece(
    game: Game, piece: Piece, price: Array, limits_price: Array, uncontrolled_price: Array
) -> pd.DataFrame:
    players = piece.players
    hours = game.slot_hours
    accounts = players.accounts(piece.schedules)
    nodes = None if game.grid is None else players.nodes()
    columns = {
        "count": players.counts(),
        "energy_kwh": accounts.energy,
        "bill": hours * piece.schedules.priced(price),
        "uncontrolled_bill": hours * players.uncontrolled().priced(uncontrolled_price),
        "shadow_charge": hours * piece.schedules.priced(limits_price, nodes),
    }
    if game.grid is not None and nodes is not None:
        phase, columns["node"] = np.divmod(nodes, len(game.grid))
        if players_of(game).shape.phased:
            columns["phase"] = phase
    stays = players.stays()
    columns |= {
        "discharged_kwh": accounts.discharged,
        "lost_kwh": accounts.lost,
        "burnt_kwh": accounts.burnt,
        "wear": accounts.wear,
        "unserved_kwh": accounts.shortfall
        if players_of(game).shape.shortfall
        else 0 * accounts.wear,
        "first_slot": stays.first,
        "last_slot": (stays.stop - 1) % game.n_slots,
    }
    return pd.DataFrame(columns)
