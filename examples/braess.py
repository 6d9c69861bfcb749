"""Braess's network: a short cut that slows everyone down, and Nash tending to Wardrop.

Six units of traffic go from s to t. An action is a flow on the links sa, sb, at, bt and ab.
"""

import numpy as np

import fastagg as fa

free_flow, congestion = np.array([0, 50, 50, 0, 10]), np.array([10, 1, 1, 10, 1])
conservation = [[1, 1, 0, 0, 0], [1, 0, -1, 0, -1], [0, 1, 0, -1, 1]]


def network(players, short_cut=np.inf):
    upper = [np.inf] * 4 + [short_cut]
    return fa.CustomGame(
        project=fa.Polyhedron(
            equal_matrix=conservation, equal_bound=[6 / players, 0, 0], lower=0, upper=upper
        ),
        own_gradient=lambda x, flow: free_flow + congestion * flow,
        load_gradient=lambda x, flow: congestion * x,
        start=np.zeros((1, 5)),
        count=players,
    )


for short_cut, known, delay in (0, [3, 3, 3, 3, 0], 83), (np.inf, [4, 2, 2, 4, 2], 92):
    flow = fa.solve(network(1, short_cut), "wardrop").load
    print("Wardrop flows", flow.round(6))
    assert np.allclose(flow, known, atol=1e-6)
    assert np.isclose(flow @ (free_flow + congestion * flow) / 6, delay)

for players in (10, 100, 1000):
    gap = np.abs(fa.solve(network(players), "nash").load - flow).max()
    print(f"Nash with {players} players is within {gap:.4f} of them")
    assert np.isclose(
        gap, 80 / (13 * (players + 1)), rtol=1e-3
    )  # by hand, from equal marginal costs
