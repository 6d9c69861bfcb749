"""Road networks as a `CustomGame`, against Clarabel on Beckmann's potential."""

import os
from pathlib import Path

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp

import fastagg as fa
from examples.roads import published_flows, read_tntp, traffic_game
from fastagg.bench._timing import timed

ACCURACY = 1e-3  # of the published flows, in norm


def by_clarabel(roads):
    """A function of the tolerance, for delays of the fourth power.

    With u = flow / capacity, t >= u^5 is v^2 <= t u, w^2 <= v u and u^2 <= w. These second-order
    cones serve Clarabel better than its power cone, with which it stalls on Anaheim.
    """
    assert (roads.power == 4).all()
    paths, n = traffic_game(roads).project, len(roads.tail)
    allowed, unit, eye = paths.upper.ravel() > 0, roads.capacity.mean(), sp.eye_array(n)
    n_origins, n_flows = len(paths.upper), allowed.sum()
    kept = sp.kron(sp.eye_array(n_origins), paths.equal_matrix[1:], "csc")[:, allowed]
    summed = sp.kron(np.ones((1, n_origins)), eye, "csc")[:, allowed]
    u, t, v, w = np.eye(4)
    cones = np.array([t + u, t - u, 2 * v, v + u, v - u, 2 * w, w, w, 2 * u])
    blocks = [
        [kept, None],
        [summed, sp.kron(sp.diags_array(roads.capacity / unit), -u[None])],
        [-sp.eye_array(n_flows), None],
        [None, sp.kron(eye, -cones)],
    ]
    ones = np.tile([0] * 6 + [1, -1, 0], n)
    right = np.r_[paths.equal_bound[:, 1:].ravel() / unit, np.zeros(n + n_flows), ones]
    by_link = (roads.free_time * roads.capacity / unit)[:, None] * (
        u + np.outer(roads.factor / 5, t)
    )
    cost = np.append(np.zeros(n_flows), by_link)
    kinds = [clarabel.ZeroConeT(kept.shape[0] + n), clarabel.NonnegativeConeT(n_flows)]
    kinds += [clarabel.SecondOrderConeT(3)] * (3 * n)
    problem = sp.csc_matrix((len(cost),) * 2), cost, sp.bmat(blocks, "csc"), right, kinds

    def solve(tol):
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
        found = clarabel.DefaultSolver(*problem, settings).solve().x
        return roads.capacity * found[n_flows::4]

    return solve


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim"])
def test_against_clarabel(name, smoke, gate):
    """Each side takes the loosest of its tolerances that reaches the accuracy."""
    if not os.environ.get("FASTAGG_DATA") or (smoke and name == "Anaheim"):
        pytest.skip("FASTAGG_DATA is not set, or the network has no small size")
    roads = read_tntp(path := Path(os.environ["FASTAGG_DATA"]) / name)
    known = published_flows(path)

    def seconds(solve):
        for tol in 10.0 ** -np.arange(4, 11, 2):
            taken, flow = timed(lambda tol=tol: solve(tol))
            if np.linalg.norm(flow - known) <= ACCURACY * np.linalg.norm(known):
                return taken
        raise AssertionError("no tolerance reaches the published flows")

    ours = seconds(lambda tol: fa.solve(traffic_game(roads), "wardrop", tol=tol).load)
    gate.at_most(
        f"roads over Clarabel, {name}", ours / seconds(by_clarabel(roads)), f"{ours:.2g} s"
    )
