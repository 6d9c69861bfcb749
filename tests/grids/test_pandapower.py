"""Nets that pandapower wrote, judged by its own power flow. `make pandapower` installs it."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastagg as fa
from fastagg._solvers.ac import power_flow
from fastagg.studies.grids.stored_net import parse_net

HERE = Path(__file__).parent
PYTHON = HERE.parent.parent / ".venv/pandapower/bin/python"


def pandapower(*arguments):
    if not PYTHON.exists():
        pytest.skip("pandapower is not installed: run make pandapower")
    command = [PYTHON, HERE / "in_pandapower.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def nets(tmp_path_factory):
    pandapower(folder := tmp_path_factory.mktemp("nets"))
    return folder


def tables(path):
    return parse_net(path.read_bytes(), None)


def test_switches_flags_and_ratings(nets):
    grid = fa.read_grid(nets / "village.json")
    high, low, bar, a, b, c, d = nodes = grid.locate([5, "bus L", 25, 35, 45, 55, "65"])
    assert len(grid) == 6 and low == bar and "pandapower" not in sys.modules
    assert grid.parent[nodes].tolist() == [-1, high, high, low, a, low, c]
    cable = 3**0.5 * 400 * 0.27
    np.testing.assert_allclose(
        grid.limit[[low, a, b, c]], [450, 2 * cable, 0.8 * cable, 4 / 3 * cable]
    )
    np.testing.assert_allclose(grid.base_load[[a, b]], [10, 6])
    with pytest.raises(fa.InputError, match="'75' is not in the grid"):
        grid.locate([75])


@pytest.mark.parametrize(
    "name, message",
    [
        ("loop", r"line \d closes a loop"),
        ("island", "bus 75 'bus e' is on an island"),
        ("generator", "gen 0 'diesel'"),
    ],
)
def test_what_is_refused(nets, name, message):
    with pytest.raises(fa.InputError, match=message):
        fa.read_grid(nets / f"{name}.json")


def test_a_file_runs_no_code(nets, tmp_path):
    text = (
        (nets / "village.json")
        .read_text()
        .replace("pandas.core.frame", "this")
        .replace('"pandas"', '"this"')
    )
    (tmp_path / "net.json").write_text(text)
    assert len(fa.read_grid(tmp_path / "net.json")) == 6 and "this" not in sys.modules
    (tmp_path / "net.p").write_bytes(pickle.dumps(tables(nets / "village.json")))
    with pytest.raises(fa.InputError, match="pickle"):
        fa.read_grid(tmp_path / "net.p")


def test_an_unknown_bus(nets):
    net = tables(nets / "village.json")
    net["load"].loc[1, "bus"] = 99
    with pytest.raises(fa.InputError, match="load 1 is at bus 99"):
        fa.read_grid(net)


def test_profiles(nets):
    net = tables(nets / "village.json")
    times = pd.date_range("2016-01-01", periods=96 * 14, freq="15min")
    net["load"]["profile"] = "H0-A"
    columns = {
        "time": times.strftime("%d.%m.%Y %H:%M"),
        "H0-A_pload": times.day + times.minute / 60,
    }
    net["profiles"] = {"load": pd.DataFrame(columns | {"H0-A_qload": 1.0})}
    node = fa.read_grid(net).locate([35])[0]
    for index, day in [
        (pd.date_range("2016-01-05", periods=24, freq="h"), 5),
        (pd.date_range("2020-01-06", periods=24, freq="h"), 4),  # both are Mondays
        (pd.to_timedelta(np.arange(24), "h"), 14),
    ]:
        np.testing.assert_allclose(
            fa.read_grid(net, times=index).base_load[node], 10 * (day + 0.375)
        )


@pytest.mark.parametrize("name", ["village", "step_up", "oberrhein", "cigre"])
def test_the_same_voltages_as_pandapower(nets, name):
    grid = fa.read_grid(nets / f"{name}.json")
    known = tables(nets / f"{name}.json")["res_bus"].vm_pu.dropna()
    ours = power_flow(grid, grid.base_load[:, None]).voltage[grid.locate(known.index), 0]
    np.testing.assert_allclose(ours, known, atol=1e-4)


@pytest.mark.parametrize(
    "name, least, count", [("village", None, 2), ("village", 0.98, 2), ("oberrhein", 0.965, 30)]
)
def test_limits_hold_in_ac_without_waste(nets, name, least, count, tmp_path):
    grid = fa.read_grid(path := nets / f"{name}.json", least and (least, 1.1))
    buses = np.resize(tables(path)["load"].bus.to_numpy(int), 40)
    counts = np.where(buses == 65, 0.3, count)  # the end of a thin cable
    players = fa.Players(12, 0, [11] * 6, 0, 0.001, counts, node=grid.locate(buses))
    game = fa.Game(players, fa.Tariff([0.1, 0.2, 0.3, 0.3, 0.3, 0.3], 0), grid=grid)
    eq = pickle.loads(pickle.dumps(fa.solve(game, ac=True)))
    assert eq.ac and fa.verify(game, eq).ok
    np.savez(tmp_path / "loads.npz", buses=buses, kilowatts=players.count[:, None] * eq.actions)
    loading, voltage = np.loadtxt(pandapower(path, tmp_path / "loads.npz").splitlines()).T
    assert loading.max() <= 100.2 and voltage.min() >= (least or 0) - 0.002
    assert voltage.min() <= least + 0.002 if least else loading.max() >= 98.5
    np.testing.assert_allclose(100 * eq.loading.max(axis=0), loading, atol=0.1)
