"""Nets that pandapower wrote, judged by its own power flow. `make pandapower` installs it."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastagg as fa
from fastagg._solvers.ac import _corrections
from fastagg._solvers.power_flow import power_flow
from fastagg.studies.grids.stored_net import parse_net

HERE = Path(__file__).parent
PYTHON = HERE.parent.parent / ".venv/pandapower/bin/python"


@pytest.fixture(scope="module")
def pandapower():
    """Calls a function of in_pandapower.py. One process serves all, for it is slow to start."""
    if not PYTHON.exists():
        pytest.skip("pandapower is not installed: run make pandapower")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([PYTHON, HERE / "in_pandapower.py"], **pipes) as process:

        def call(*arguments):
            print(json.dumps(list(map(str, arguments))), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield call


@pytest.fixture(scope="module")
def nets(tmp_path_factory, pandapower):
    pandapower("write", folder := tmp_path_factory.mktemp("nets"))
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
        ("generator", "xward 0 'diesel'"),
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
def test_limits_hold_in_ac_without_waste(nets, name, least, count, tmp_path, pandapower):
    grid = fa.read_grid(path := nets / f"{name}.json", least and (least, 1.1))
    buses = np.resize(tables(path)["load"].bus.to_numpy(int), 40)
    counts = np.where(buses == 65, 0.3, count)  # the end of a thin cable
    players = fa.Players(12, 0, [11] * 6, 0, 0.001, counts, node=grid.locate(buses))
    game = fa.Game(players, fa.Tariff([0.1, 0.2, 0.3, 0.3, 0.3, 0.3], 0), grid=grid)
    eq = pickle.loads(pickle.dumps(fa.solve(game, ac=True)))
    assert eq.ac and fa.verify(game, eq).ok
    np.savez(tmp_path / "loads.npz", buses=buses, kilowatts=players.count[:, None] * eq.actions)
    loading, voltage = np.loadtxt(pandapower("flow", path, tmp_path / "loads.npz").splitlines()).T
    assert loading.max() <= 100.2 and voltage.min() >= (least or 0) - 0.002
    assert voltage.min() <= least + 0.002 if least else loading.max() >= 98.5
    np.testing.assert_allclose(100 * eq.loading.max(axis=0), loading, atol=0.1)


def check_generated(path):
    net, grid = tables(path), fa.read_grid(path)
    idle = fa.Game(fa.Players(0, 0, [1], 0, 1, node=0), fa.Tariff(1, 0), grid=grid)
    loading, voltage, _ = _corrections(idle, np.zeros((len(grid), 1)))
    known = net["res_bus"].vm_pu.dropna()
    np.testing.assert_allclose(voltage[grid.locate(known.index), 0], known, atol=1e-6)
    theirs = np.zeros(len(grid))
    for kind, ends in {"line": "from_bus to_bus", "trafo": "hv_bus lv_bus", "switch": ""}.items():
        for i, percent in net[f"res_{kind}"].loading_percent.dropna().items():
            own, row = (ends, net[kind].loc[i])
            if kind == "switch":
                other = {"l": "line", "t": "trafo"}.get(row.et)
                row = net[other].loc[row.element] if other else row
                own = {"l": "from_bus to_bus", "t": "hv_bus lv_bus", "b": "bus element"}[
                    net[kind].et[i]
                ]
            a, b = grid.locate(row[own.split()].tolist())
            node = a if grid.parent[a] == b else b
            theirs[node] = max(theirs[node], percent)
    ideal = np.array(["switch" in name for name in grid.names]) & (theirs == 0)
    np.testing.assert_allclose(100 * loading[~ideal, 0], theirs[~ideal], atol=0.01)


@pytest.mark.parametrize("seed", range(30))
def test_generated_nets_have_pandapowers_voltages_and_loadings(nets, seed):
    check_generated(nets / f"generated{seed}.json")


def changed(nets, kind, rows, **columns):
    net = tables(nets / "village.json")
    for name, value in columns.items():
        net[kind].loc[rows, name] = value
    return net


def test_what_cannot_be_a_tree_is_refused_by_name(nets):
    for net, message in [
        (changed(nets, "trafo", 1, shift_degree=0), "trafo 0 and trafo 1 .* unequal phase shifts"),
        (changed(nets, "trafo", 1, tap_pos=9), "taps alone overload"),
        (changed(nets, "ext_grid", 1, bus=5, vm_pu=1.0, in_service=True), "unequal voltages"),
        (changed(nets, "trafo", 1, vkr_percent=50), "trafo 1 has a vkr above"),
    ]:
        with pytest.raises(fa.InputError, match=message):
            fa.read_grid(net)


def test_approximations_are_noted(nets):
    net = changed(nets, "load", 0, const_z_p_percent=40)
    net["gen"] = pd.DataFrame({"bus": [35], "p_mw": [0.03], "vm_pu": [1.0], "in_service": [True]})
    grid = fa.read_grid(net)
    assert grid.base_load[grid.locate([35])] == pytest.approx(-20)
    assert all(own in " ".join(grid.notes) for own in ("const_z", "vm_pu", "four times", "Dyn"))


def test_circulating_current_lowers_the_lossless_limit_too(nets):
    limits = [fa.read_grid(changed(nets, "trafo", 1, tap_pos=tap)).limit[1] for tap in (-1, 0)]
    assert limits[1] < 0.97 * limits[0]


@pytest.mark.parametrize(("least", "limit"), [(0.9, 60), (0.97, None)])
def test_phases_on_the_european_feeder(nets, least, limit, tmp_path, pandapower):
    net = tables(nets / "feeder.json")
    grid, buses = fa.read_grid(net, (least, 1.1)), net["asymmetric_load"].bus.to_numpy(int)
    phase = np.random.default_rng(0).choice(4, len(buses), p=[0.1, 0.5, 0.2, 0.2])
    players = fa.Players(8, 0, [7.4] * 4, 0, 0.001, node=grid.locate(buses), phase=phase)
    game = fa.Game(players, fa.Tariff([0.1, 0.2, 0.3, 0.3], 0), grid=grid)
    eq = pickle.loads(pickle.dumps(fa.solve(game, ac=True)))
    assert fa.verify(game, eq).ok
    assert set(eq.bottlenecks.limit) >= {"flow" if limit else "voltage"}
    shares = np.where(phase == 0, 1 / 3, phase == np.c_[1:4])
    np.savez(tmp_path / "loads.npz", buses=buses, kilowatts=shares[:, :, None] * eq.actions)
    found = np.loadtxt(
        pandapower("feeder", nets / "feeder.json", tmp_path / "loads.npz").splitlines()
    )
    np.testing.assert_allclose(100 * eq.loading.max(axis=0), found[:, 0], atol=0.1)
    np.testing.assert_allclose(eq.phase_voltage.min(axis=1), found[:, 1:].T, atol=2e-4)
    linear = fa.solve(game).phase_voltage.min(axis=1)
    np.testing.assert_allclose(linear[:, -1], found[-1, 1:], atol=0.02)
