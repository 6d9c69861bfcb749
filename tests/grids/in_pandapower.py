"""Run by the Python that has pandapower. It writes nets, or runs its power flow on given loads."""

import sys
from pathlib import Path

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
    pp.create_gen(nets["generator"], 35, 0.01, name="diesel")
    nets["step_up"].ext_grid["bus"] = 25
    pp.create_load(nets["step_up"], 5, 0.2, 0.05)
    nets |= {"oberrhein": networks.mv_oberrhein(), "cigre": networks.create_cigre_network_lv()}
    for name, net in nets.items():
        if name not in ("loop", "island", "generator"):
            pp.runpp(net, numba=False)
        pp.to_json(net, str(folder / f"{name}.json"))


def flow(path, loads):
    """For each slot: the highest loading, and the lowest voltage."""
    net, given = pp.from_json(str(path)), np.load(loads)
    added = pp.create_loads(net, given["buses"], 0)
    for powers in given["kilowatts"].T:
        net.load.loc[added, "p_mw"] = powers / 1000
        pp.runpp(net, numba=False)
        loadings = net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()
        print(np.nanmax(loadings), net.res_bus.vm_pu.min())


if __name__ == "__main__":
    (write if len(sys.argv) == 2 else flow)(*map(Path, sys.argv[1:]))
