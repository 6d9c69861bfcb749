"""On a real cluster of worker processes, which the tests start on loopback."""

import os
import pickle
import signal
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fastagg as fa

dask = pytest.importorskip("dask")
psutil = pytest.importorskip("psutil")


def stays(seed, n_rows=6000):
    random = np.random.default_rng(seed)
    arrival = random.normal(18, 3, n_rows) % 24
    return {
        "arrival": arrival,
        "departure": arrival + random.uniform(4, 14, n_rows),
        "energy": random.uniform(2, 25, n_rows),
    }


def delayed_parts():
    return [dask.delayed(fa.Fleet)(**stays(seed), max_power=7, weight=0.002) for seed in range(4)]


@pytest.fixture(scope="module")
def client():
    with fa.Distributed.local_client(n_workers=2, threads_per_worker=1) as client:
        yield client


@pytest.fixture(scope="module")
def here():
    fleets = [fa.Fleet(**stays(seed), max_power=7, weight=0.002) for seed in range(4)]
    return fa.solve(fa.Game(fleets, fa.Tariff(0.2, 3e-6), fa.Capacity(19_000)))


def test_the_same_results_as_one_process(client, here):
    game = replace(here.game, players=fa.Distributed(delayed_parts(), client))
    eq = fa.solve(game)
    assert here.shadow_price.any()
    np.testing.assert_allclose(eq.load, here.load, rtol=1e-7)
    np.testing.assert_allclose(eq.actions, here.actions, atol=1e-5)
    np.testing.assert_allclose(fa.sensitivity(eq).intercept, fa.sensitivity(here).intercept, atol=1)
    assert fa.min_capacity(game) == pytest.approx(fa.min_capacity(here.game))
    with pytest.raises(fa.InputError, match="cannot be pickled"):
        pickle.dumps(eq)


def test_a_worker_is_killed_in_mid_solve(client, here):
    players = fa.Distributed(delayed_parts(), client)
    holder = client.who_has(players.parts[:1])[players.parts[0].key][0]
    victim = client.run(os.getpid)[holder]

    def kill(progress):
        if progress.passes == 2:
            os.kill(victim, signal.SIGKILL)

    eq = fa.solve(replace(here.game, players=players), callback=kill)
    client.wait_for_workers(2)
    assert eq.passes > 2 and victim not in client.run(os.getpid).values()
    np.testing.assert_allclose(eq.load, here.load, rtol=1e-7)


def test_parquet_in_and_out(client, here, tmp_path):
    for seed in range(4):
        (tmp_path / f"region={seed}").mkdir()
        pd.DataFrame(stays(seed)).to_parquet(tmp_path / f"region={seed}/part.parquet")
    with pytest.raises(fa.InputError, match="no column 'max_power'"):
        fa.Distributed.from_parquet(tmp_path, client)
    eq = fa.solve(
        replace(
            here.game,
            players=fa.Distributed.from_parquet(tmp_path, client, max_power=7, weight=0.002),
        )
    )
    eq.to_parquet(tmp_path / "schedules.parquet", chunk_size=5000)
    table = pd.read_parquet(tmp_path / "schedules.parquet")
    assert table.player.tolist() == list(range(24_000))
    np.testing.assert_allclose(table.iloc[:, 1:], here.actions, atol=1e-5)


def test_bad_parts(client):
    with pytest.raises(fa.InputError, match=r"parts\[0\] is a int"):
        fa.Distributed([dask.delayed(3)], client)
    with pytest.raises(fa.InputError, match="futures or delayed"):
        fa.Distributed([fa.scenarios.paper(9).players], client)


def test_clusters_that_we_start_listen_on_loopback_only(client):
    own = fa.Distributed([dask.delayed(fa.Fleet)(1, 5, 3, 7, 1)])
    try:
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = [
            c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"
        ]
        assert own.client is not client and len(listening) > 4 and set(listening) == {"127.0.0.1"}
    finally:
        own.close()


def test_a_failure_stops_the_cluster_that_it_started(client):
    before = set(psutil.Process().children(recursive=True))
    with pytest.raises(fa.InputError, match="is a int"):
        fa.Distributed([dask.delayed(3)])
    assert not psutil.wait_procs(set(psutil.Process().children(recursive=True)) - before, 20)[1]


def test_a_closed_client():
    with fa.Distributed.local_client(processes=False, protocol="tcp://") as own:
        players = fa.Distributed([dask.delayed(fa.Fleet)(1, 5, 3, 7, 1)], own)
    with pytest.raises(fa.InputError, match="client is closed"):
        fa.solve(fa.Game(players, fa.Tariff(0.2, 0.1)))


def test_vehicles_that_discharge(client):
    options = {"max_power": 7, "weight": 0.002, "depth": 5, "efficiency": (0.9, 0.9)}
    fleets = [fa.Fleet(**stays(seed, 200), **options) for seed in range(2)]
    tariff = fa.Tariff(np.where(np.arange(96) > 72, 0.5, 0.2), 3e-5)
    eq = fa.solve(fa.Game(fa.Distributed(client.scatter(fleets), client), tariff))
    assert eq.load.min() < 0 and fa.verify(eq.game, eq)
    np.testing.assert_allclose(eq.load, fa.solve(fa.Game(fleets, tariff)).load, atol=1e-4)
