"""The games. Each kind forces one hard trait; every other trait is drawn, so they also combine."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import fastagg as fa
from tests import outside, twins

TRAITS = {
    "tiny weights": 0.15,
    "some zero weights": 0.15,
    "zero weights": 0.15,
    "zero slopes": 0.25,
    "barely feasible": 0.15,
    "dependent limits": 0.15,
    "dense rows": 0.15,
    "odd players": 0.3,
    "other units": 0.3,
    "storage": 0.1,
    "power tariff": 0.1,
}
KINDS = (*TRAITS, "linear programme", "planted", "on breakpoints", "infeasible", "extreme sizes")


class Case(NamedTuple):
    kind: str
    game: fa.Game
    concept: str
    planted: np.ndarray | None = None  # the load


def generate(seed):
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    traits = {name for name, chance in TRAITS.items() if random.random() < chance} | {kind}
    if kind == "linear programme":
        traits |= {"zero weights", "zero slopes"}
    concept = "nash" if kind == "on breakpoints" or random.random() < 0.5 else "wardrop"
    n_rows, n_slots = _sizes(random, kind)
    players, x = draw_players(random, n_rows, n_slots, traits)
    planted = kind in ("planted", "on breakpoints")
    if "storage" in traits and not planted and x.size <= 15_000:
        players = as_storage(random, players, x)
    size = max(players.count @ np.abs(x).mean(axis=1), 0.1)
    base = size * random.uniform(0, 2, n_slots) * random.choice([0, 0, 1, 10])
    if planted:
        case = _plant(random, players, x, base, size, concept, traits)
    else:
        total = players.count @ x + base
        tariff = draw_tariff(random, total, size, concept, players, traits)
        if "power tariff" in traits and kind != "linear programme":
            base = base + (concept == "nash") * 3 * np.maximum(players.count, 1) @ np.maximum(
                -players.lower, 0
            )
            total = players.count @ x + base
            tariff = _power_tariff(random, tariff, np.abs(total).mean() + size)
        limits = _limits(random, players, total, base, size, traits)
        case = Case("", fa.Game(players, tariff, limits, base), concept)
    if "other units" in traits:
        power, money = random.choice([1e3, 1e-3, 1e-6]), random.choice([1, 100, 1e-3])
        planted = None if case.planted is None else case.planted * power
        case = case._replace(game=in_units(case.game, power, money), planted=planted)
    return case._replace(kind=kind)


def in_units(game, power, money):
    """The same game with every power multiplied by `power`, and every sum of money by `money`."""
    old, price = game.players, money / power
    dense = ("lower", "upper", "preferred", "floor", "ceiling")
    names = ("energy", "max_power") if isinstance(old, fa.Fleet) else ("energy", *dense)
    scaled = {name: getattr(old, name) * power for name in names if hasattr(old, name)}
    if getattr(old, "shortfall_price", None) is not None:
        scaled["shortfall_price"] = old.shortfall_price * price
    players = replace(old, **scaled, weight=old.weight * price / power)
    tariff = game.tariff
    if isinstance(tariff, fa.Tariff):
        tariff = fa.Tariff(
            tariff.intercept * price, tariff.slopes * price / power, tariff.breakpoints * power
        )
    else:
        tariff = replace(
            tariff,
            scale=tariff.scale * price / power**tariff.exponent,
            intercept=tariff.intercept * price,
        )
    limits = [
        fa.Linear(c.matrix, c.bound * power)
        if isinstance(c, fa.Linear)
        else fa.PeakCharge(c.price * price, c.periods)
        if isinstance(c, fa.PeakCharge)
        else type(c)(c.limit * power)
        for c in game.constraints
    ]
    if (grid := game.grid) is not None:
        circuit = grid.circuit and {"resistance": grid.circuit["resistance"] / power}
        grid = replace(
            grid, limit=grid.limit * power, base_load=grid.base_load * power, circuit=circuit
        )
    return fa.Game(players, tariff, limits, game.base_load * power, grid=grid)


def _sizes(random, kind):
    if kind == "extreme sizes":
        sizes = [(1, 1), (1, 24), (1, 96), (50, 1), (2, 2), (10_000, 12), (1, 672), (40, 672)]
        return sizes[random.choice(8, p=[0.1, 0.25, 0.15, 0.1, 0.2, 0.1, 0.04, 0.06])]
    return random.choice([2, 5, 20, 60, 300]), random.choice(
        [2, 4, 8, 24, 48], p=[0.1, 0.2, 0.3, 0.3, 0.1]
    )


def draw_players(random, n_rows, n_slots, traits):
    """Players, and feasible actions for them."""
    shape = n_rows, n_slots
    whole_numbers = random.random() < 0.3  # many exact ties
    length = random.integers(1, n_slots + 1, (n_rows, 1))
    window = (np.arange(n_slots) - random.integers(0, n_slots, (n_rows, 1))) % n_slots < length
    lower = random.uniform(0, 1, shape) * window * (random.random() < 0.3)
    upper = lower + window * (
        random.choice([3.0, 7.0, 11.0], (n_rows, 1))
        if whole_numbers
        else random.uniform(0, 10, shape)
    )
    count = np.ones(n_rows)
    share = random.random((n_rows, 1)) * 2 * random.random(shape)
    if "odd players" in traits:
        count = 10 ** random.uniform(-1, 2, n_rows)
        share[random.random(n_rows) < 0.15] = 0  # no energy
        share[random.random(n_rows) < 0.15] = 1  # no freedom
        closed = random.random(n_slots) < 0.2
        lower[:, closed] = upper[:, closed] = 0
    if random.random() < (0.7 if "storage" in traits else 0.05):
        lower -= random.choice([2, 5]) * (upper > lower)
    x = lower + np.minimum(share, 1) * (upper - lower)
    if whole_numbers:
        x = np.clip(np.round(x), lower, upper)
    if "odd players" in traits and random.random() < 0.2:
        upper[(upper > lower) & (random.random(shape) < 0.3)] = np.inf
    early = twins.cheapest(lower, upper, x.sum(axis=1), np.arange(n_slots))
    preferred = [early, np.zeros(shape), random.uniform(-2, 10, shape)][random.integers(3)]
    weight = 10 ** random.uniform(-3, 1) * random.uniform(0.1, 1, n_rows)
    if "tiny weights" in traits:
        weight = [
            np.full(n_rows, 10 ** random.uniform(-8, -4)),
            np.full(n_rows, 1e-8),
            10 ** random.uniform(-8, 1, n_rows),
        ][random.integers(3)]
    if "some zero weights" in traits:
        weight = weight * (random.random(n_rows) < 0.5)
    if "zero weights" in traits:
        weight = np.zeros(n_rows)
    slot_hours = random.choice([1.0, 0.25])
    return fa.Players(
        slot_hours * x.sum(axis=1), lower, upper, preferred, weight, count, slot_hours
    ), x


def as_storage(random, players, x):
    """Floors and ceilings around the feasible actions; some tight, some infinite."""
    stored = players.slot_hours * np.cumsum(x, axis=1)
    gaps = (
        random.choice([0, 1, 5, np.inf], (2, *x.shape), p=[0.1, 0.4, 0.3, 0.2]) * players.slot_hours
    )
    floor, ceiling = stored - gaps[0], stored + gaps[1]
    if random.random() < 0.5:  # a battery: the same limits in every slot
        floor = stored.min(axis=1, keepdims=True) - gaps[0, :, :1]
        ceiling = stored.max(axis=1, keepdims=True)
    box = players.energy, players.lower, players.upper, players.preferred, players.weight
    return fa.Storage(*box, floor, ceiling, players.count, players.slot_hours)


def _power_tariff(random, tariff, load):
    exponent = random.choice([0.5, 1, 1.5, 2, 4])
    scale = (np.abs(tariff.intercept).max() or 1) * 10 ** random.uniform(-1, 1) / load**exponent
    return fa.PowerTariff(scale, exponent, tariff.intercept)


def draw_tariff(random, total, size, concept, players, traits):
    n_slots = len(total)
    level = 10 ** random.uniform(-1, 2)
    intercept = (
        level
        * [1.0, random.choice([0.5, 1, 2], n_slots), random.normal(0.3, 1, n_slots), 0.0][
            random.choice(4, p=[0.25, 0.35, 0.35, 0.05])
        ]
    )
    blocks = 1 if concept == "nash" and players.lower.min() < 0 else random.integers(1, 5)
    rows = random.choice([1, n_slots])
    slopes = level / size * 10 ** random.uniform(-2, 0.5, (rows, blocks))
    if "zero slopes" in traits:
        everywhere = "linear programme" in traits or random.random() < 0.4
        slopes *= 0 if everywhere else random.random(slopes.shape) < 0.5
    if concept == "nash" or random.random() < 0.5:
        slopes = np.sort(slopes, axis=1)
    centre = total[:, None] if rows > 1 else total.mean()
    return fa.Tariff(
        intercept,
        slopes,
        centre + size * np.sort(random.uniform(-1, 1, (rows, blocks - 1)), axis=1),
    )


def _limits(random, players, total, base, size, traits):
    """Limits that `total` meets, unless the game is to be infeasible."""
    n_slots = len(total)

    def spare(*shape):
        return size * random.uniform(0, 0.2, shape) * (random.random() < 0.8)

    limits = []
    if traits & {"barely feasible", "infeasible"}:
        # The cheapest load at the price A' lam meets these rows with nothing to spare.
        if "dense rows" in traits:
            matrix = random.normal(size=(random.integers(1, min(n_slots, 30) + 1), n_slots))
        else:
            matrix = np.eye(n_slots)[np.unique(random.integers(0, n_slots, n_slots))]
        price = random.choice([1.0, 2.0], len(matrix)) @ matrix
        total = base + players.count @ cheapest_actions(players, price, random)
        margins = (
            [-1e-6, -1e-4, -1e-2, -0.3] if "infeasible" in traits else [0, 1e-9, 1e-7, 1e-5, 1e-3]
        )
        bound = matrix @ total + size * random.choice(margins) * np.linalg.norm(matrix, axis=1)
        if "dense rows" in traits:
            limits.append(fa.Linear(matrix, bound))
        else:
            limits.append(fa.Capacity(np.where(matrix.any(axis=0), bound @ matrix, np.inf)))
    if random.random() < 0.6:
        limits.append(
            fa.Capacity(total.max() + spare() if random.random() < 0.6 else total + spare(n_slots))
        )
    if random.random() < 0.3:
        limits.append(fa.Periodic(abs(total[-1] - total[0]) + spare()))
    if random.random() < 0.3:
        steps = np.abs(np.diff(total))
        limits.append(
            fa.Ramp(
                steps.max(initial=0) + spare()
                if random.random() < 0.6
                else steps + spare(n_slots - 1)
            )
        )
    if traits & {"dense rows", "dependent limits"}:
        matrix = random.normal(size=(random.integers(1, 2 * min(n_slots, 24) + 1), n_slots))
        matrix *= 10 ** random.uniform(-2, 2, (len(matrix), 1))
        limits.append(
            fa.Linear(matrix, matrix @ total + spare(len(matrix)) * np.abs(matrix).max(axis=1))
        )
    if "dependent limits" in traits:
        rows, bound = limits[-1].matrix, limits[-1].bound
        mix = random.integers(0, 3, (2, len(rows)))
        pair = np.array([rows[0], -rows[0], np.ones(n_slots)])
        limits += [limits[0], fa.Linear(mix @ rows, mix @ bound), fa.Linear(pair, pair @ total)]
        limits += [fa.Capacity(np.inf), fa.Ramp(np.inf)]
    return limits


def cheapest_actions(players, price, random):
    """A cheapest profile; where slots tie, a blend of two."""
    if isinstance(players, fa.Storage):
        return outside.cheapest(players, price)
    target = players.energy / players.slot_hours
    nudges = 1e-9 * random.random((2, price.shape[-1]))
    return np.mean(
        [twins.cheapest(players.lower, players.upper, target, price + n) for n in nudges], axis=0
    )


def _plant(random, players, x, base, size, concept, traits):
    """Chooses the equilibrium first, then the `preferred` that makes it one."""
    n_slots = len(base)
    lower = np.maximum(players.lower, 0)
    upper = np.maximum(players.upper, lower)
    x = np.clip(np.where(random.random(x.shape) < 0.3, lower, x), lower, upper)
    total = players.count @ x + base
    level = 10 ** random.uniform(-1, 2)
    slopes = np.sort(level / size * 10 ** random.uniform(-2, 0.5, (n_slots, 2)), axis=1)
    resting = np.full(n_slots, False)
    if "on breakpoints" in traits:
        resting = random.random(n_slots) < random.choice([0.1, 0.5, 1])
        resting[random.integers(n_slots)] = True
        slopes[:, 0] *= "zero slopes" not in traits
    edge = total + ~resting * size * random.uniform(-1, 1, n_slots)
    slope = np.where(edge > total, slopes[:, 0], slopes[:, 1])
    slope = np.where(resting, slopes[:, 0] + random.random(n_slots) * np.diff(slopes)[:, 0], slope)
    tariff = fa.Tariff(level * random.normal(size=n_slots), slopes, edge[:, None])
    binds = (random.random(n_slots) < 0.3) & ~resting
    shadow = binds * level * random.random(n_slots)
    limits = [fa.Capacity(total + ~binds * size)]
    if "dense rows" in traits:
        matrix = random.normal(size=(max(n_slots // 4, 1), n_slots))
        limits.append(fa.Linear(matrix, matrix @ total))
        shadow += level * random.random(len(matrix)) @ matrix
    marginal = twins.price(tariff, total) + shadow + (concept == "nash") * slope * x
    marginal += level * random.random(x.shape) * (1.0 * (x == upper) - (x == lower))
    weight = np.maximum(players.weight, 1e-8 if "tiny weights" in traits else 1e-3)
    preferred = x + (marginal - marginal.mean()) / (2 * weight[:, None])
    players = fa.Players(x.sum(axis=1), lower, upper, preferred, weight, players.count)
    # Under dense rows, Nash with a block tariff can have other equilibria as well.
    unique = concept == "wardrop" or "dense rows" not in traits
    return Case(
        "", fa.Game(players, tariff, limits, base), concept, total - base if unique else None
    )
