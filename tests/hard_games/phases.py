"""Random games with phases, and their potential as a programme for Clarabel."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

import fastagg as fa
from tests import outside, twins

_TURN = np.exp(2j * np.pi / 3)
_SEQUENCES = np.array([[1, 1, 1], [1, _TURN**2, _TURN], [1, _TURN, _TURN**2]])


def phase_rows(grid):
    """From (3 * B) loads to flows and to drops, by symmetrical components."""
    below, n = twins.grid_rows(replace(grid, voltage=None, phase_load=None), 1)[0], len(grid)
    flows = np.kron(np.eye(3), below)
    if not grid.voltage:
        return flows
    own, steps = grid.circuit, np.zeros((3, n, 3, n))
    for b in range(n):
        z0, z1 = (own[f"{k}resistance"][b] + 1j * own[f"{k}reactance"][b] for k in ("zero_", ""))
        impedance = _SEQUENCES @ np.diag([z0, z1, z1]) @ np.linalg.inv(_SEQUENCES)
        steps[:, b, :, b] = (
            6 * (_SEQUENCES[:, 1].conj()[:, None] * impedance * _SEQUENCES[:, 1]).real
        )
    return np.vstack([flows, flows.T @ steps.reshape(3 * n, -1) @ flows])


def members(game):
    """(3 * B, N): each row's part in the load of each phase and node."""
    own = game.players
    shares = np.where(own.phase == 0, 1 / 3, own.phase == np.c_[1:4]) * own.count
    return (shares[:, None] * (own.node == np.c_[: len(game.grid)])).reshape(-1, len(own))


def generate(seed, room=None):
    """The limits are those of even charging, with some `room`."""
    random = np.random.default_rng([7, seed])
    n, n_rows, n_slots = (
        random.choice([1, 4, 15]),
        random.choice([3, 12, 40]),
        random.choice([6, 24]),
    )
    parent = np.maximum(np.arange(n) - random.integers(1, 4, n), -1)
    arrival, stay = random.uniform(0, n_slots, n_rows), random.uniform(2, n_slots, n_rows)
    own = arrival, arrival + stay, stay * random.uniform(0.2, 3, n_rows), 7.4
    places = {"node": random.integers(n, size=n_rows), "phase": random.integers(4, size=n_rows)}
    fleet = fa.Fleet(*own, random.choice([0, 1e-4, 0.01]), n_slots, 1, **places)
    r, x, r0 = random.random((3, n)) * (parent >= 0)
    circuit = {"resistance": r, "reactance": x, "zero_resistance": r + 3 * r0}
    uneven = random.uniform(-1, 2, (3, n)) * random.integers(2)
    grid = fa.Grid(parent, 1, phase_load=uneven, voltage=(0, 1), circuit=circuit)
    tariff = fa.Tariff(random.uniform(0.1, 0.3, n_slots), random.choice([0, 0.003]))
    even = fleet.upper * (fleet.energy / fleet.upper.sum(axis=1))[:, None]
    game = fa.Game(fleet, tariff, [fa.PeakCharge(0.3, [0] * n_slots)] * (seed % 5 == 0), grid=grid)
    flows, drops = np.split(phase_rows(grid) @ (members(game) @ even + uneven.reshape(-1, 1)), 2)
    more = 1 + (random.choice([-0.3, 0, 0.01, 0.3]) if room is None else room)
    limits = more * np.abs(flows).max(axis=1).reshape(3, n) + (0 if room is None else 1.4)
    options = {"limit": 3 * limits.max(axis=0), "voltage": None}
    options |= {"phase_limit": limits} if random.random() < 0.3 else {}
    if drops.any() and random.random() < 0.5:
        factor = 0.1 / np.abs(drops).max()
        band = np.sqrt(1 - more * factor * np.array([drops.max(), min(drops.min(), 0)]))
        band += (1e-9 if room is None else 0.01) * np.array([-1, 1])
        options |= {"voltage": band, "circuit": {name: factor * z for name, z in circuit.items()}}
    return replace(game, grid=replace(grid, **options))


def limit_rows(game):
    """On the flattened actions: a matrix, and its lower and upper bounds."""
    grid, rows = game.grid, phase_rows(game.grid)
    high = np.minimum(grid.limit / 3, np.inf if grid.phase_limit is None else grid.phase_limit)
    high = (high + np.zeros((3, 1))).ravel()
    low = -high
    if grid.voltage:
        low, high = (
            np.r_[s, 0 * s + 1 - v**2] for s, v in zip((low, high), grid.voltage[::-1], strict=True)
        )
    base = rows @ grid.phase_load.ravel()
    matrix = sp.kron(rows @ members(game), sp.eye(game.n_slots), "csr")
    return matrix, *((side - base).repeat(game.n_slots) for side in (low, high))


def potential(game, x):
    total, own = game.players.count @ x + game.grid.phase_load.sum(), game.players
    peak = 0.3 * total.max() * len(game.constraints)
    return (
        game.tariff.potential(total).sum() + own.weight @ ((x - own.preferred) ** 2).sum(1) + peak
    )


def least_potential(game):
    """None if Clarabel finds no solution."""
    own, n_slots = game.players, game.n_slots
    equal, (box, right), to_load = outside.action_rows(own)
    (matrix, low, high), eye, none = limit_rows(game), sp.eye(n_slots), np.zeros(n_slots)
    twice, peaks = np.repeat(2 * own.weight, n_slots), 0.3 * len(game.constraints)
    diagonal = np.r_[twice, none + game.tariff.slopes, 0]
    cost = np.r_[-twice * own.preferred.ravel(), game.tariff.intercept, peaks]
    rows = sp.bmat([[equal[0], None, None], [to_load, -eye, sp.csr_matrix((n_slots, 1))]])
    at_most = sp.bmat(
        [[sp.vstack([box, matrix, -matrix]), None, None], [None, eye, -np.ones((n_slots, 1))]]
    )
    x, status = outside.quadratic_programme(
        diagonal,
        cost,
        (rows, np.r_[equal[1], none - game.grid.phase_load.sum()]),
        (at_most, np.r_[right, high, -low, none + (0 if peaks else np.inf)]),
        np.flatnonzero(own.upper == 0),
    )
    return potential(game, x[: len(twice)].reshape(-1, n_slots)) if "Solved" in status else None
