"""Adds the other load, the tariff, the limits and the storage to a study's vehicles."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastagg import Game, Grid, InputError, Tariff, uncontrolled

from ..checks import Array, positive
from ..notes import Notes
from ..series.doubts import base_load_doubts
from ..sessions.caveats import horizon_caveats
from ..sessions.players import AnyPlayers, with_fleets_changed
from ..sessions.responsiveness import with_responsive_share
from ..sessions.vehicles import Vehicles
from ..settings import Settings
from .assumptions import general_assumptions, phase_notes
from .context import BuildContext
from .limits import build_limits
from .setup import Setup
from .site import Site
from .solar import solar_power
from .storage import storage_cases
from .tariff import build_tariff
from .terms import read_contract, settle_terms


def build_setup(settings: Settings, vehicles: Vehicles) -> Setup:
    """Builds the game. The order of the steps is the order of the report's assumptions."""
    players = _with_unresponsive_drivers(vehicles.players, settings)
    account = vehicles.account
    notes = Notes(
        assumptions=general_assumptions(settings, vehicles),
        caveats=horizon_caveats(settings, account, vehicles.horizon),
    )
    plugged_in_by_day = None if account.footprint is None else account.footprint.plugged_in_by_day
    context = BuildContext(settings, vehicles.horizon, notes, plugged_in_by_day)

    base_load = _base_load(context)
    solar = solar_power(context, base_load)
    about_phases = phase_notes(settings, has_grid=vehicles.grid is not None)
    notes.assume(*about_phases.assumptions)
    notes.warn(*about_phases.caveats)

    # Plug-and-charge does not depend on prices, and gives the size of the load that they must suit.
    game = _game_without_prices(context, players, vehicles.grid, base_load, solar)
    plug_and_charge = uncontrolled(game)
    mean_consumption = float((plug_and_charge.total_load + solar).mean())
    tariff = build_tariff(context, mean_consumption)
    game = replace(game, tariff=tariff, constraints=build_limits(context))
    notes.warn_first(*base_load_doubts(settings, game, base_load, plug_and_charge.load))

    contract = read_contract(context, game, solar)
    cases = storage_cases(settings, players, vehicles.horizon, game.grid)
    game = replace(game, players=cases.with_all_storage)
    terms = settle_terms(context, contract, game, plug_and_charge.total_load)
    game = terms.applied_to(game)
    return Setup(
        settings=settings,
        horizon=vehicles.horizon,
        game=game,
        uncontrolled=uncontrolled(replace(game, players=players)),
        account=account,
        notes=notes,
        storage_cases=cases,
        site=Site.of(settings, contract, terms),
        load_pool=vehicles.load_pool,
        client=vehicles.client,
    )


def _with_unresponsive_drivers(players: AnyPlayers, settings: Settings) -> AnyPlayers:
    """The players, of whom only the `responsive` share can still move its charging."""
    if settings.responsive is None or settings.responsive >= 1:
        return players
    change = partial(with_responsive_share, share=settings.responsive, seed=settings.seed)
    return with_fleets_changed(players, change)


def _base_load(context: BuildContext) -> Array:
    """(T,) the site's other load in kW, before any solar power."""
    settings = context.settings
    load = np.zeros(context.n_slots)
    if isinstance(settings.base_load, float):
        load += settings.base_load
        context.notes.assume(f"Base load: {load[0]:,g} kW in every slot.")
    elif settings.base_load is not None:
        load = context.read_series(settings.base_load, "base")

    if settings.base_peak is not None:
        if load.max() <= 0:
            raise InputError("base_peak= scales a positive base load: give base_load=")
        load *= positive("base_peak", settings.base_peak) / load.max()
        context.notes.assume(f"The base load is scaled to a peak of {load.max():,g} kW.")
    return load


def _game_without_prices(
    context: BuildContext, players: AnyPlayers, grid: Grid | None, base_load: Array, solar: Array
) -> Game:
    """The players, the grid and the other load, with a free tariff and no constraints."""
    settings = context.settings
    net_load = base_load - solar
    outside_the_grid: Array | float = net_load
    if grid is not None and settings.fuse:
        # A main fuse is a grid of one node, and the site's other load passes through it too.
        export_limit = np.full(context.n_slots, grid.limit[0], float)
        if settings.export_limit is not None:
            export_limit += solar  # power that will be curtailed does not pass the fuse
        grid = replace(grid, base_load=np.array([net_load]), export_limit=np.array([export_limit]))
        outside_the_grid = 0.0
    return Game(
        players,
        Tariff(0, 0),
        base_load=outside_the_grid,
        grid=grid,
        times=context.horizon.times(),
        node_prices=settings.node_prices,
    )
