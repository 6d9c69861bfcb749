"""Nets that pandapower wrote, judged by its own power flow. `make pandapower` installs it.

The nets are built in `in_pandapower.py`. The village has a bus at 20 kV with the index 5, a busbar
at 0.4 kV made of buses 15 and 25, and a street of buses 35 to 75.
"""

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
PANDAPOWER_PYTHON = HERE.parent.parent / ".venv/pandapower/bin/python"


@pytest.fixture(scope="module")
def pandapower():
    """Calls a function of in_pandapower.py by name, and returns what it printed.

    One process serves all tests, because pandapower is slow to start.
    """
    if not PANDAPOWER_PYTHON.exists():
        pytest.skip("pandapower is not installed: run make pandapower")
    command = [PANDAPOWER_PYTHON, HERE / "in_pandapower.py"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:

        def call(function_name, *arguments):
            request = [function_name, *map(str, arguments)]
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield call


@pytest.fixture(scope="module")
def nets(tmp_path_factory, pandapower):
    """The folder with a JSON file for each net."""
    folder = tmp_path_factory.mktemp("nets")
    pandapower("write", folder)
    return folder


def read_tables(path):
    return parse_net(path.read_bytes(), encoding=None)


def changed_village(nets, kind, index, **cells):
    """Returns the village's tables, with some cells of one element replaced."""
    net = read_tables(nets / "village.json")
    for column, cell in cells.items():
        net[kind].loc[index, column] = cell
    return net


def test_switches_flags_and_ratings(nets):
    grid = fa.read_grid(nets / "village.json")
    assert "pandapower" not in sys.modules
    assert len(grid) == 6

    # Buses can be named by their index, as a number or as text, or by their name.
    nodes = grid.locate([5, "bus L", 25, 35, 45, 55, "65"])
    high, low, busbar, bus_a, bus_b, bus_c, _ = nodes
    assert low == busbar
    assert grid.parent[nodes].tolist() == [-1, high, high, low, bus_a, low, bus_c]

    cable_kw = 3**0.5 * 400 * 0.27
    assert grid.limit[low] == pytest.approx(2 * 250 * 0.9)  # two derated transformers
    assert grid.limit[bus_a] == pytest.approx(2 * cable_kw)  # a line with parallel=2
    assert grid.limit[bus_b] == pytest.approx(0.8 * cable_kw)  # a derated line
    assert grid.limit[bus_c] == pytest.approx(4 / 3 * cable_kw)  # the shorter of two takes 3/4
    np.testing.assert_allclose(grid.base_load[[bus_a, bus_b]], [10, 6])
    with pytest.raises(fa.InputError, match="'75' is not in the grid"):
        grid.locate([75])  # which is behind an open switch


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


def test_the_modules_that_a_file_names_are_not_imported(nets, tmp_path):
    text = (nets / "village.json").read_text()
    text = text.replace("pandas.core.frame", "this").replace('"pandas"', '"this"')
    (tmp_path / "net.json").write_text(text)
    assert len(fa.read_grid(tmp_path / "net.json")) == 6
    assert "this" not in sys.modules


def test_a_pickle_is_refused(nets, tmp_path):
    (tmp_path / "net.p").write_bytes(pickle.dumps(read_tables(nets / "village.json")))
    with pytest.raises(fa.InputError, match="it is a pickle"):
        fa.read_grid(tmp_path / "net.p")


@pytest.mark.parametrize(
    "times, day_taken",
    [
        (pd.date_range("2016-01-05", periods=24, freq="h"), 5),
        (pd.date_range("2020-01-06", periods=24, freq="h"), 4),  # both are Mondays
        (pd.to_timedelta(np.arange(24), "h"), 14),  # a folded day takes that of the highest load
    ],
)
def test_profiles(nets, times, day_taken):
    net = read_tables(nets / "village.json")
    quarters = pd.date_range("2016-01-01", periods=96 * 14, freq="15min")
    net["load"]["profile"] = "H0-A"
    profiles = {
        "time": quarters.strftime("%d.%m.%Y %H:%M"),
        "H0-A_pload": quarters.day + quarters.minute / 60,  # each hour's mean is the day + 0.375
        "H0-A_qload": 1.0,
    }
    net["profiles"] = {"load": pd.DataFrame(profiles)}
    grid = fa.read_grid(net, times=times)
    node = grid.locate([35])[0]
    np.testing.assert_allclose(grid.base_load[node], 10 * (day_taken + 0.375))


@pytest.mark.parametrize("name", ["village", "step_up", "oberrhein", "cigre"])
def test_the_same_voltages_as_pandapower(nets, name):
    path = nets / f"{name}.json"
    grid = fa.read_grid(path)
    expected = read_tables(path)["res_bus"].vm_pu.dropna()
    voltage = power_flow(grid, grid.base_load[:, None]).voltage
    np.testing.assert_allclose(voltage[grid.locate(expected.index), 0], expected, atol=1e-4)


@pytest.mark.parametrize(
    "name, least_voltage, vehicles_per_row",
    [("village", None, 2), ("village", 0.98, 2), ("oberrhein", 0.965, 30)],
)
def test_limits_hold_in_ac_without_waste(
    nets, name, least_voltage, vehicles_per_row, tmp_path, pandapower
):
    path = nets / f"{name}.json"
    grid = fa.read_grid(path, None if least_voltage is None else (least_voltage, 1.1))
    buses = np.resize(read_tables(path)["load"].bus.to_numpy(int), 40)
    counts = np.where(buses == 65, 0.3, vehicles_per_row)  # bus 65 is at the end of a thin cable
    players = fa.Players(12, 0, [11] * 6, 0, 0.001, counts, node=grid.locate(buses))
    game = fa.Game(players, fa.Tariff([0.1, 0.2, 0.3, 0.3, 0.3, 0.3], 0), grid=grid)
    equilibrium = pickle.loads(pickle.dumps(fa.solve(game, ac=True)))
    assert equilibrium.ac
    assert fa.verify(game, equilibrium).ok

    loads_path = tmp_path / "loads.npz"
    np.savez(loads_path, buses=buses, kilowatts=players.count[:, None] * equilibrium.actions)
    by_slot = np.loadtxt(pandapower("flow", path, loads_path).splitlines())
    highest_percent, lowest_voltage = by_slot.T
    np.testing.assert_allclose(100 * equilibrium.loading.max(axis=0), highest_percent, atol=0.1)
    assert highest_percent.max() <= 100.2
    if least_voltage is None:
        assert highest_percent.max() >= 98.5
    else:
        assert lowest_voltage.min() == pytest.approx(least_voltage, abs=0.002)


def end_buses(net, kind, index):
    """Returns the buses of a branch. A switch at a line or a transformer has those of that."""
    element = net[kind].loc[index]
    if kind == "line":
        return [element.from_bus, element.to_bus]
    if kind == "trafo":
        return [element.hv_bus, element.lv_bus]
    if element.et == "b":
        return [element.bus, element.element]
    return end_buses(net, "line" if element.et == "l" else "trafo", element.element)


def stored_loading_by_node(net, grid):
    """Returns pandapower's highest loading, in percent, among the branches into each node."""
    percent_by_node = np.zeros(len(grid))
    for kind in ("line", "trafo", "switch"):
        for index, percent in net[f"res_{kind}"].loading_percent.dropna().items():
            first, second = grid.locate(end_buses(net, kind, index))
            lower_node = first if grid.parent[first] == second else second
            percent_by_node[lower_node] = max(percent_by_node[lower_node], percent)
    return percent_by_node


@pytest.mark.parametrize("seed", range(30))
def test_generated_nets_have_pandapowers_voltages_and_loadings(nets, seed):
    path = nets / f"generated{seed}.json"
    net = read_tables(path)
    grid = fa.read_grid(path)
    idle_game = fa.Game(fa.Players(0, 0, [1], 0, 1, node=0), fa.Tariff(1, 0), grid=grid)
    loading, voltage, _ = _corrections(idle_game, np.zeros((len(grid), 1)))

    expected_voltage = net["res_bus"].vm_pu.dropna()
    nodes = grid.locate(expected_voltage.index)
    np.testing.assert_allclose(voltage[nodes, 0], expected_voltage, atol=1e-6)

    # pandapower gives no current for a switch with no impedance.
    expected_percent = stored_loading_by_node(net, grid)
    is_switch = np.array(["switch" in name for name in grid.names])
    is_compared = ~(is_switch & (expected_percent == 0))
    percent = 100 * loading[is_compared, 0]
    np.testing.assert_allclose(percent, expected_percent[is_compared], atol=0.01)


@pytest.mark.parametrize(
    "kind, cells, message",
    [
        ("load", {"bus": 99}, "load 1 is at bus 99"),
        ("trafo", {"shift_degree": 0}, "trafo 0 and trafo 1 .* unequal phase shifts"),
        ("trafo", {"tap_pos": 9}, "taps alone overload"),
        ("trafo", {"vkr_percent": 50}, "trafo 1 has a vkr above"),
        ("ext_grid", {"bus": 5, "vm_pu": 1.0, "in_service": True}, "unequal voltages"),
    ],
)
def test_an_impossible_element_is_refused_by_name(nets, kind, cells, message):
    with pytest.raises(fa.InputError, match=message):
        fa.read_grid(changed_village(nets, kind, 1, **cells))


def test_approximations_are_noted(nets):
    net = changed_village(nets, "load", 0, const_z_p_percent=40)
    net["gen"] = pd.DataFrame({"bus": [35], "p_mw": [0.03], "vm_pu": [1.0], "in_service": [True]})
    grid = fa.read_grid(net)
    assert grid.base_load[grid.locate([35])] == pytest.approx(10 - 30)
    notes = " ".join(grid.notes)
    for phrase in ("const_z", "vm_pu", "four times", "Dyn"):
        assert phrase in notes


def test_circulating_current_lowers_the_lossless_limit_too(nets):
    with_equal_taps = fa.read_grid(changed_village(nets, "trafo", 1, tap_pos=-1))
    with_unequal_taps = fa.read_grid(changed_village(nets, "trafo", 1, tap_pos=0))
    assert with_unequal_taps.limit[1] < 0.97 * with_equal_taps.limit[1]


@pytest.mark.parametrize("least_voltage, binding_limit", [(0.9, "flow"), (0.97, "voltage")])
def test_phases_on_the_european_feeder(nets, least_voltage, binding_limit, tmp_path, pandapower):
    path = nets / "feeder.json"
    net = read_tables(path)
    grid = fa.read_grid(net, (least_voltage, 1.1))
    buses = net["asymmetric_load"].bus.to_numpy(int)
    phase = np.random.default_rng(0).choice(4, len(buses), p=[0.1, 0.5, 0.2, 0.2])  # 0 is all three
    players = fa.Players(8, 0, [7.4] * 4, 0, 0.001, node=grid.locate(buses), phase=phase)
    game = fa.Game(players, fa.Tariff([0.1, 0.2, 0.3, 0.3], 0), grid=grid)
    equilibrium = pickle.loads(pickle.dumps(fa.solve(game, ac=True)))
    assert fa.verify(game, equilibrium).ok
    assert binding_limit in set(equilibrium.bottlenecks.limit)

    is_on_phase = phase == np.array([[1], [2], [3]])
    share_by_phase = np.where(phase == 0, 1 / 3, is_on_phase)
    loads_path = tmp_path / "loads.npz"
    np.savez(loads_path, buses=buses, kilowatts=share_by_phase[:, :, None] * equilibrium.actions)
    by_slot = np.loadtxt(pandapower("feeder", path, loads_path).splitlines())
    highest_percent = by_slot[:, 0]
    lowest_voltage = by_slot[:, 1:].T  # (3, T)
    np.testing.assert_allclose(100 * equilibrium.loading.max(axis=0), highest_percent, atol=0.1)
    np.testing.assert_allclose(equilibrium.phase_voltage.min(axis=1), lowest_voltage, atol=2e-4)

    lowest_linear_voltage = fa.solve(game).phase_voltage.min(axis=1)
    np.testing.assert_allclose(lowest_linear_voltage[:, -1], lowest_voltage[:, -1], atol=0.02)
