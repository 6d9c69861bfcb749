"""A year with solar power, an export price and limit, a battery and two demand charges."""

import numpy as np
import pytest
import scipy.sparse as sp

import fastagg as fa
from bench import games
from fastagg.bench._comparison import to_the_same_load
from fastagg.bench._peers import Programme, _own_part, by_highs, by_piqp
from fastagg.bench._timing import timed


def solar_site(records, seed=0):
    """A function that builds it: a roof of 60 kW, a house's load, and a battery of 50 kWh."""
    stays, price, months = records
    random, hours = np.random.default_rng(seed), np.arange(len(price)) / 4
    season = 0.6 - 0.4 * np.cos(2 * np.pi * hours / 8760)
    clouds = random.uniform(0.3, 1, len(price) // 96 + 1).repeat(96)[: len(price)]
    sun = 60 * season * clouds * np.sin(np.pi * (hours % 24 - 6) / 12).clip(0)
    base = 12 + 5 * np.cos((hours - 19) * np.pi / 12) + random.uniform(-2, 2, len(price)) - sun
    evening = np.where((hours % 24 >= 16) & (hours % 24 < 21), months, -1)

    def build():
        limits = -25, np.full(len(price), 25.0), 0, stays[4], -25, 25
        battery = fa.Storage(0, *limits, slot_hours=0.25, efficiency=(0.95, 0.95))
        charges = [fa.PeakCharge(8, months, floor=0), fa.PeakCharge(5, evening, floor=0)]
        charges.append(fa.Export(0.04, limit=20, curtailable=sun))
        tariff = fa.Tariff(0.15 + price.clip(0), 0)
        return fa.Game([fa.Fleet(*stays), battery], tariff, charges, base)

    return build


def programme(game, read):
    """What is bought, sold and curtailed are variables, and a peak bounds what is bought."""
    variables, own, level, to_load, constant = _own_part(game, 1)
    (*charges, export), n, none = game.constraints, game.n_slots, np.zeros(game.n_slots)
    sunny, eye = export.curtailable > 0, sp.eye_array(n, format="csr")
    variables.append((none, game.tariff.intercept, none, none + np.inf))
    variables.append((none, none - export.price, none, none + export.limit))
    variables.append((*[none[sunny]] * 3, export.curtailable[sunny]))
    counted, peaks = [], []
    for charge in charges:
        counted.append(slots := np.flatnonzero(charge.periods >= 0))
        peaks.append(
            -sp.eye_array(k := charge.periods.max() + 1, format="csr")[charge.periods[slots]]
        )
        zeros = np.zeros(k)
        variables.append((zeros, zeros + charge.price / game.slot_hours, zeros, zeros + np.inf))
    bought, peaks = eye[np.concatenate(counted)], sp.block_diag(peaks)
    matrix = sp.block_array(
        [
            [own, None, None, None, None],
            [to_load, -eye, eye, eye[:, sunny], None],
            [None, bought, None, None, peaks],
        ],
        format="csr",
    )
    level, zeros = np.append(level, -constant - game.base_load), np.zeros(bought.shape[0])
    diagonal, cost, lower, upper = map(np.concatenate, zip(*variables, strict=True))
    equal, rows = sp.csc_array(matrix[: len(level)]), sp.csc_array(matrix[len(level) :])

    def load(x):
        return read(to_load @ x[: own.shape[1]] + constant + game.base_load, cost @ x)

    return Programme(diagonal, cost, equal, level, rows, zeros - np.inf, zeros, lower, upper, load)


@pytest.mark.parametrize("weight", [0.002, 0])
def test_a_solar_site(weight, smoke, gate):
    """With no weight the load is not unique, so the bill is compared, and HiGHS can take part."""
    build = solar_site(games.norway(**games.WEEK if smoke else {}, weight=weight))
    game, peers = build(), {"PIQP": by_piqp}
    assert fa.verify(game, eq := fa.solve(game, "wardrop"))
    if weight:
        problem, exact, within = programme(game, lambda load, _: load), eq.total_load, 1e-4
    else:
        problem = programme(game, lambda _, cost: np.array([cost * game.slot_hours]))
        exact, within = eq.site_bills(None).total.to_numpy(), 1e-6
        peers |= {"HiGHS": by_highs}
    times = {n: timed(to_the_same_load(by, problem, exact, within))[0] for n, by in peers.items()}
    ours = timed(lambda: fa.solve(build(), "wardrop"), 3 * (not smoke))[0]
    detail = f"{ours:.2f} s; " + ", ".join(f"{name} {own:.1f} s" for name, own in times.items())
    gate.at_least(f"a solar site's year at weight {weight:g}", min(times.values()) / ours, detail)
