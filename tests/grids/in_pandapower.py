"""Run by the Python that has pandapower. It writes nets, or runs its power flow on given loads."""

import contextlib
import io
import json
import sys

import numpy as np
import pandapower as pp
import pandapower.networks as networks


def village():
    """With every feature that the reader must respect, and indices that are no positions."""
    net = pp.create_empty_network()
    high, low, bar, *street = (
        pp.create_bus(net, 0.4 if k else 20, f"bus {'HLRabcde'[k]}", index=10 * k + 5)
        for k in range(8)
    )
    pp.create_ext_grid(net, high, 1.02)
    for _ in range(2):
        pp.create_transformer(net, high, low, "0.25 MVA 20/0.4 kV", tap_pos=-1, df=0.9)
    pp.create_switch(net, low, bar, "b")
    cable = "NAYY 4x150 SE"
    pp.create_line(net, bar, street[0], 0.2, cable, parallel=2)
    pp.create_line(net, street[1], street[0], 0.1, cable, df=0.8)
    for length in 0.1, 0.3:
        pp.create_line(net, low, street[2], length, cable)
    pp.create_line(net, street[2], street[3], 0.5, "NAYY 4x50 SE")
    pp.create_switch(
        net, street[3], pp.create_line(net, street[1], street[3], 0.3, cable), "l", False
    )
    pp.create_line(net, street[0], street[2], 0.1, cable, in_service=False)
    pp.create_switch(net, street[3], street[4], "b", closed=False)
    for bus in street[:4]:
        pp.create_load(net, bus, 0.02, 0.008, scaling=0.5)
    pp.create_load(net, street[0], 5, in_service=False)
    pp.create_sgen(net, street[1], 0.004)
    return net


def write(folder):
    nets = {name: village() for name in ("village", "loop", "island", "generator", "step_up")}
    nets["loop"].switch["closed"] = True
    pp.create_load(nets["island"], 75, 0.01)
    pp.create_xward(nets["generator"], 35, 0.01, 0, 0, 0, 1, 1, 1, name="diesel")
    nets["step_up"].ext_grid["bus"] = 25
    pp.create_load(nets["step_up"], 5, 0.2, 0.05)
    write_generated(folder, 30)
    feeder(f"{folder}/feeder.json")
    nets |= {"oberrhein": networks.mv_oberrhein(), "cigre": networks.create_cigre_network_lv()}
    for name, net in nets.items():
        if name not in ("loop", "island", "generator"):
            pp.runpp(net, numba=False)
        pp.to_json(net, f"{folder}/{name}.json")


def flow(path, loads):
    """For each slot: the highest loading, and the lowest voltage."""
    net, given = pp.from_json(str(path)), np.load(loads)
    added = pp.create_loads(net, given["buses"], 0)
    for powers in given["kilowatts"].T:
        net.load.loc[added, "p_mw"] = powers / 1000
        pp.runpp(net, numba=False)
        loadings = net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()
        print(np.nanmax(loadings), net.res_bus.vm_pu.min())


def generated(seed):
    """A radial net in which each column that the power flow reads is set now and then."""
    random, net = np.random.default_rng(seed), pp.create_empty_network()
    chance, within = lambda p=0.3: random.random() < p, random.uniform
    high, low = pp.create_bus(net, 20), pp.create_bus(net, 0.4)
    if chance():
        pp.create_gen(net, high, 0, within(0.98, 1.04), slack=True)
    else:
        pp.create_ext_grid(net, high, within(0.98, 1.04))
    for k in range(random.integers(1, 4)):
        sign = -1 if chance(0.2) and not k else 1
        taps = {"tap_side": random.choice(["hv", "lv"]), "tap_pos": int(random.integers(-1, 2))}
        taps |= {"tap_neutral": 0, "tap_step_percent": 1.2, "tap_changer_type": "Ratio"}
        sizes = random.choice([0.25, 0.4]), within(19.9, 20.1), 0.41, within(0.8, 1.5)
        more = {"parallel": 1 + chance(), "df": within(0.8, 1), "shift_degree": 150}
        more |= {"leakage_resistance_ratio_hv": within(0, 1), "leakage_reactance_ratio_hv": 0.4}
        own = pp.create_transformer_from_parameters(
            net, high, low, *sizes, sign * within(4, 6), 1.5, 1.2, **taps, **more
        )
        if sign < 0:
            break
        if k and chance(0.4):
            pp.create_switch(net, random.choice([high, low]), own, "t", False)
    buses = [low]
    for _ in range(random.integers(3, 9)):
        ends = [random.choice(buses), pp.create_bus(net, 0.4)]
        buses.append(ends[1])
        if coupled := chance(0.25):
            pp.create_switch(net, *ends, "b", z_ohm=chance(0.7) * 0.02, in_ka=within(0.1, 0.4))
        for k in range(0 if coupled else 1 + chance(0.4)):
            data = within(0.03, 0.2), within(0.1, 0.6), within(0.07, 0.35), within(0, 9e3), 0.2
            more = {"g_us_per_km": chance() * 500, "parallel": 1 + chance(), "df": within(0.7, 1)}
            own = pp.create_line_from_parameters(net, *random.permutation(ends), *data, **more)
            if chance():
                pp.create_switch(net, random.choice(ends), own, "l", not k or chance(), in_ka=0.09)
        at, size = ends[1], within(0.002, 0.02)
        pp.create_load(net, at, size, size / 3, scaling=within(0.5, 1), in_service=chance(0.9))
        for create in (
            lambda at=at: pp.create_sgen(net, at, 0.03, -0.004, scaling=0.7),
            lambda at=at: pp.create_storage(net, at, 0.005, 1, 0.001),
            lambda at=at: pp.create_shunt(net, at, -0.004, 0, 0.42, 2, 3),
            lambda at=at: pp.create_motor(net, at, 0.008, 0.85, 90, 80, scaling=0.9),
            lambda at=at: pp.create_ward(net, at, 0.004, 0.001, 0, 0.003),
            lambda at=at: pp.create_asymmetric_load(net, at, 0.004, 0, 0.001, 0.002, scaling=0.8),
            lambda at=at: pp.create_asymmetric_sgen(net, at, 0, 0.003),
        ):
            if chance(0.2):
                create()
    pp.runpp(net, numba=False, tolerance_mva=1e-11)
    return net


def write_generated(folder, count):
    for seed in range(int(count)):
        pp.to_json(generated(seed), f"{folder}/generated{seed}.json")


def feeder(path, loads=None):
    """Writes the IEEE European low-voltage feeder; or, with (3, buses, T) more kW, prints each
    slot's highest loading, and each phase's lowest voltage."""
    if loads is None:
        return pp.to_json(networks.ieee_european_lv_asymmetric("off_peak_1"), path)
    net, given = pp.from_json(path), np.load(loads)
    added = [pp.create_asymmetric_load(net, bus) for bus in given["buses"]]
    for powers in given["kilowatts"].T:
        net.asymmetric_load.loc[added, ["p_a_mw", "p_b_mw", "p_c_mw"]] = powers / 1000
        pp.runpp_3ph(net, numba=False)
        loadings = net.res_line_3ph.loading_percent.max(), net.res_trafo_3ph.loading_percent.max()
        print(max(loadings), *net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].min())


if __name__ == "__main__":
    for name, *arguments in map(json.loads, sys.stdin):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            globals()[name](*arguments)
        print(json.dumps(printed.getvalue()), flush=True)
