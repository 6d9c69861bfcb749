"""Traffic on a road network, and the tolls that keep three links within a cap.

    python examples/roads.py FOLDER/SiouxFalls

reads SiouxFalls_net.tntp and SiouxFalls_trips.tntp, and compares with SiouxFalls_flow.tntp if it is
there. Such files come from Transportation Networks for Research. With no argument, a small network
stands in. Each origin is a player, and its action is its own flow on each link.
"""

import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import fastagg as fa


class Roads(NamedTuple):
    tail: np.ndarray
    head: np.ndarray
    capacity: np.ndarray
    free_time: np.ndarray
    factor: np.ndarray
    power: np.ndarray
    trips: np.ndarray  # (nodes, nodes), from each to each
    first_through: int = 0  # no route passes through a node before this one

    def time(self, flow):
        return self.free_time * (1 + self.factor * (flow.clip(0) / self.capacity) ** self.power)

    def slope(self, flow):
        rise = self.power * (flow.clip(0) / self.capacity) ** (self.power - 1).clip(0)
        return self.free_time * self.factor * rise / self.capacity


def read_tntp(name):
    (notes, links), (_, demand) = (
        Path(f"{name}_{part}.tntp").read_text().split("<END OF METADATA>")
        for part in ("net", "trips")
    )
    columns = np.loadtxt(links.replace(";", "").splitlines(), comments="~", usecols=range(7)).T
    tail, head = columns[:2].astype(int) - 1
    trips = np.zeros((int(re.search(r"<NUMBER OF NODES>\s*(\d+)", notes)[1]),) * 2)
    for origin, listed in re.findall(r"Origin\s+(\d+)([^O]*)", demand):
        for destination, amount in re.findall(r"(\d+)\s*:\s*([^;\s]+)", listed):
            trips[int(origin) - 1, int(destination) - 1] = float(amount)
    first_through = int(re.search(r"<FIRST THRU NODE>\s*(\d+)", notes)[1]) - 1
    return Roads(tail, head, columns[2], *columns[4:], trips, first_through)


def published_flows(name):
    return np.loadtxt(f"{name}_flow.tntp", skiprows=1, usecols=2)


def traffic_game(roads):
    n_nodes, links = len(roads.trips), np.arange(len(roads.tail))
    origins = np.flatnonzero(roads.trips.sum(axis=1))
    allowed = (roads.tail >= roads.first_through) | (roads.tail == origins[:, None])
    for origin, own in zip(origins, allowed, strict=True):
        graph = sp.csr_array((own[own], (roads.tail[own], roads.head[own])), (n_nodes, n_nodes))
        reached = sp.csgraph.breadth_first_order(graph, origin, return_predecessors=False)
        if len(lost := np.setdiff1d(np.flatnonzero(roads.trips[origin]), reached)):
            raise fa.InputError(
                f"no road leads from node {origin + 1} to its destination {lost[0] + 1}: add a "
                "link, or remove those trips"
            )
    enters, leaves = (
        sp.csr_array((np.ones(len(links)), (end, links)), (n_nodes, len(links)))
        for end in (roads.head, roads.tail)
    )
    arriving = (roads.trips - np.diag(roads.trips.sum(axis=1)))[origins]
    return fa.CustomGame(
        fa.Polyhedron(
            equal_matrix=enters - leaves,
            equal_bound=arriving,
            lower=0,
            upper=np.where(allowed, np.inf, 0),
        ),
        own_gradient=lambda x, flow: roads.time(flow),
        load_gradient=lambda x, flow: roads.slope(flow) * x,
        start=np.zeros(allowed.shape),
    )


def small_town(side=4):
    """A square of two-way streets, with trips between all its crossings."""
    nodes, random = np.arange(side**2).reshape(side, side), np.random.default_rng(0)
    ends = np.hstack([[own[:-1].ravel(), own[1:].ravel()] for own in (nodes, nodes.T)])
    tail, head = np.hstack([ends, ends[::-1]])
    ones, trips = np.ones(len(tail)), random.uniform(0, 120, (side**2, side**2))
    return Roads(
        tail, head, 600 * ones, random.uniform(1, 3, len(tail)), 0.15 * ones, 4 * ones, trips
    )


def main(name=None):
    roads = read_tntp(name) if name else small_town()
    game = traffic_game(roads)
    free = fa.solve(game, "wardrop")
    print(f"{len(game.start)} origins on {game.n_slots} links: {free}")
    if name and Path(f"{name}_flow.tntp").exists():
        known = published_flows(name)
        error = np.linalg.norm(free.load - known) / np.linalg.norm(known)
        print(f"The flows are within {error:.0e} of the published ones.")

    # Cap the fullest links between through nodes, if each has a way round it.
    through = np.minimum(roads.tail, roads.head) >= roads.first_through
    caps, capped = np.full(game.n_slots, np.inf), []
    for link in np.argsort(-free.load / roads.capacity * through):
        graph = sp.csr_array(
            (through & (np.arange(game.n_slots) != link), (roads.tail, roads.head)),
            roads.trips.shape,
        )
        graph.eliminate_zeros()
        if roads.head[link] in sp.csgraph.breadth_first_order(graph, roads.tail[link])[0]:
            caps[link] = 0.9 * free.load[link]
            if len(capped := [*capped, link]) == 3:
                break
    game = replace(game, constraints=[fa.Capacity(caps)])
    eq = fa.solve(game, "wardrop")
    assert fa.verify(game, eq)
    for link in capped:
        print(
            f"Link {roads.tail[link] + 1} to {roads.head[link] + 1}: a toll worth "
            f"{eq.multipliers[0][link]:.3f} units of time cuts its flow from "
            f"{free.load[link]:,.0f} to {eq.load[link]:,.0f}."
        )
    before, after = (own.load @ roads.time(own.load) for own in (free, eq))
    print(f"The time that all drivers spend changes by {after / before - 1:+.2%}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
