"""A site's least bill as a linear programme for HiGHS, in the textbook's terms.

It shares nothing with the library: curtailment is a variable, and the highest days are a
conditional value at risk.
"""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import fastagg as fa


class Programme:
    def __init__(self):
        self.cost, self.bounds, self.rows, self.right = [], [], [], []

    def variable(self, cost=0.0, low=None, high=None):
        self.cost.append(cost)
        self.bounds.append((low, None if high == np.inf else high))
        return len(self.cost) - 1

    def at_most(self, terms, right=0.0):
        """`terms` are pairs of a variable and its factor."""
        if right < np.inf:
            self.rows.append(terms)
            self.right.append(right)

    def equal(self, terms, right):
        self.at_most(terms, right)
        self.at_most([(j, -factor) for j, factor in terms], -right)

    def in_tiers(self, terms, prices, edges):
        for rise, edge in zip(np.diff(prices), edges, strict=True):
            self.at_most([*terms, (self.variable(rise, 0), -1)], edge)
        for j, factor in terms:
            self.cost[j] += prices[0] * factor

    def least(self):
        i, j, values = zip(
            *((i, *own) for i, row in enumerate(self.rows) for own in row), strict=True
        )
        matrix = sp.csr_array((values, (i, j)), (len(self.rows), len(self.cost)))
        result = linprog(self.cost, matrix, self.right, bounds=self.bounds)
        assert result.status in (0, 2), result.message
        return result.fun


def _demand(lp, charge, load, slots):
    windows = slots if charge.windows is None else charge.windows[slots]
    days = charge.days[slots] if charge.n_days > 1 else 0 * slots
    level, demand, k = lp.variable(), lp.variable(), min(charge.n_days, len(set(days)))
    above = {day: lp.variable(low=0) for day in set(days)}
    for day, window in set(zip(days, windows, strict=True)):
        own = slots[(days == day) & (windows == window)]
        lp.at_most([*((load[t], 1 / len(own)) for t in own), (level, -1), (above[day], -1)])
    lp.at_most([(level, 1), *((j, 1 / k) for j in above.values()), (demand, -1)])
    return demand


def _add_peak_charge(lp, charge, load):
    periods = [np.flatnonzero(charge.periods == p) for p in np.unique(charge.periods) if p >= 0]
    demands = [_demand(lp, charge, load, slots) for slots in periods]
    for p, demand in enumerate(demands):
        billed = lp.variable(low=None if charge.floor is None else float(charge.floor))
        lp.at_most([(demand, 1), (billed, -1)])
        for earlier in demands[max(p - 11, 0) : p] if charge.ratchet else ():
            lp.at_most([(earlier, float(charge.ratchet)), (billed, -1)])
        lp.in_tiers([(billed, 1)], np.atleast_1d(charge.price), charge.tiers)


def _add_players(lp, players, h):
    """Returns each slot's terms."""
    by_slot = [[] for _ in players.upper[0]]
    for n, (lower, upper) in enumerate(zip(players.lower, players.upper, strict=True)):
        gain, loss = (float(np.ravel(own)[0]) for own in players.efficiency)
        level = []
        for t in np.flatnonzero(upper > lower):
            drawn, given = lp.variable(0, 0, upper[t]), lp.variable(0, 0, -lower[t])
            by_slot[t] += [(drawn, 1), (given, -1)]
            if isinstance(players, fa.Storage):
                level = [*level, (drawn, h * gain), (given, -h / loss)]
                lp.at_most(level, players.ceiling[n, t])
                lp.at_most([(j, -factor) for j, factor in level], -players.floor[n, t])
            else:
                level.append((drawn, h))
        lp.equal(level, players.energy[n])
    return by_slot


def least_bill(game):
    """Of weightless players under a tariff with no slope; None if there is no solution."""
    lp, h, none = Programme(), game.slot_hours, np.zeros(game.n_slots)
    price, base = game.tariff.intercept + none, game.base_load + none
    sets = game.players if isinstance(game.players, tuple) else [game.players]
    powers = zip(*(_add_players(lp, own, h) for own in sets), strict=True)
    export = next((c for c in game.constraints if isinstance(c, fa.Export)), fa.Export())
    paid = price if export.price is None else export.price + none
    load, bought = [], []
    for t, terms in enumerate(powers):
        load.append(lp.variable())
        bought.append(lp.variable(h * price[t], 0))
        sold = lp.variable(-h * paid[t], 0, (export.limit + none)[t])
        curtailed = lp.variable(0, 0, (export.curtailable + none)[t])
        lp.equal([*sum(terms, []), (load[t], -1)], -base[t])
        lp.equal([(load[t], 1), (curtailed, 1), (sold, 1), (bought[t], -1)], 0)
    for own in game.constraints:
        if isinstance(own, fa.PeakCharge):
            _add_peak_charge(lp, own, load)
        elif isinstance(own, fa.Capacity):
            for j in load:
                lp.at_most([(j, 1)], float(own.limit))
        elif isinstance(own, fa.EnergyTiers):
            for p in np.unique(own.periods):
                counted = np.array(load if own.net else bought)[own.periods == p]
                lp.in_tiers([(j, h) for j in counted], own.price, own.tiers)
    return lp.least()
