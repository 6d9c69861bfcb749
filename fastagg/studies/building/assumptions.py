"""The report's sentences on how the vehicles, the drivers, the grid and the phases are modelled."""

from fastagg import Grid

from ..grids.net import WITH_PHASES
from ..notes import Notes, per_unit
from ..series.horizon import Horizon
from ..sessions.phase_rules import phase_column, phase_rule
from ..sessions.phases import SINGLE_PHASE_KW
from ..sessions.vehicles import Vehicles, is_drawn_by_lot
from ..settings import Settings
from .storage import storage_assumptions


def general_assumptions(settings: Settings, vehicles: Vehicles) -> list[str]:
    """The sentences that open the report's assumptions, before those about any series."""
    sentences = [_about_the_horizon(settings, vehicles.horizon)]
    sentences += _about_the_fleets_size(settings, vehicles)
    sentences += _about_the_drivers(settings)
    if settings.holidays:
        sentences.append(f"In bands, the public holidays of {settings.holidays} count as Sundays.")
    if vehicles.grid is not None:
        sentences += _about_the_grid(settings, vehicles.grid)
    return sentences + storage_assumptions(settings)


def _about_the_horizon(settings: Settings, horizon: Horizon) -> str:
    slots = f"{horizon.n_slots:,} slots of {settings.slot_minutes:g} minutes"
    if horizon.fold:
        return f"Each session{_chosen_days(settings)} is one vehicle on one cyclic day of {slots}."
    (start,) = horizon.labels([0])
    if horizon.whole_stays:
        return f"Sessions that arrive in the span keep their dates, over {slots} from {start}."
    return (
        f"Sessions keep their dates, over {slots} from {start}. A stay partly inside "
        "brings that share of its energy, at most what plug-and-charge would deliver inside."
    )


def _chosen_days(settings: Settings) -> str:
    """A clause such as ", on mon-fri, from 2024-03-01,". It is empty if all days count."""
    choices = {"on": settings.weekdays, "from": settings.start, "through": settings.end}
    phrases = [f"{preposition} {days}" for preposition, days in choices.items() if days]
    return f", {', '.join(phrases)}," if phrases else ""


def _about_the_fleets_size(settings: Settings, vehicles: Vehicles) -> list[str]:
    n_rows = len(vehicles.account.lines)
    if is_drawn_by_lot(settings, vehicles.grid):
        return [f"{n_rows:,} vehicles are drawn from those sessions by lot."]
    if settings.vehicles is not None and not vehicles.account.of_representatives:
        count = settings.vehicles / n_rows
        return [f"Each of {n_rows:,} sessions stands for {count:.4g} vehicles."]
    return []


def _about_the_drivers(settings: Settings) -> list[str]:
    """Their power, what a shift costs them, how many respond, and when they go short."""
    power = settings.max_kw
    per_kwh = per_unit(settings.currency, "kWh")
    # A driver pays weight * power^2 both for the hour that it leaves and for the one that it fills.
    shift_cost = 2 * settings.weight * power
    sentences = [
        f"Vehicles draw up to {power:g} kW unless the file gives a limit, and more where their "
        "energy needs it.",
        f"Drivers prefer to plug and charge. At weight {settings.weight:g}, moving an hour at "
        f"{power:g} kW costs one {shift_cost:.3g}{per_kwh} moved.",
    ]
    if settings.responsive is not None and settings.responsive < 1:
        sentences.append(
            f"{100 * settings.responsive:g} % of the drivers, by lot, follow prices. "
            "The rest plug and charge."
        )
    if settings.shortfall_price is not None:
        sentences.append(
            f"A driver rather goes short than pay more than {settings.shortfall_price:g}{per_kwh}."
        )
    return sentences


def _about_the_grid(settings: Settings, grid: Grid) -> list[str]:
    """Which grid it is, where the vehicles stand, and how voltages and flows are treated."""
    if settings.grid is None:  # so the grid stands for a main fuse
        return [f"Main fuse: {settings.fuse}, which is {grid.limit[0]:,.4g} kW in all."]

    reader_notes = list(grid.notes)
    if not settings.phase:
        reader_notes = [note for note in reader_notes if not note.startswith(WITH_PHASES)]

    if settings.node is not None:
        placement = "at the buses that the sessions name"
    else:
        has_households = grid.households is not None and grid.households.any()
        places = "households" if has_households else "ends"
        placement = f"spread over its {places} at random, with seed {settings.seed}"

    if grid.voltage:
        lowest, highest = grid.voltage
        voltages = f"Voltages stay between {lowest:g} and {highest:g} per unit."
    else:
        voltages = "Voltage is not limited."

    if settings.ac:
        flows = "The limits hold under an AC power flow."
    else:
        flows = "Flows are lossless sums of kW, with no AC power flow: true loadings are higher."
    return [
        f"Grid: {settings.grid.name}, with {len(grid):,} nodes. {' '.join(reader_notes)}",
        f"Vehicles are {placement}. {voltages} {flows}",
    ]


def phase_notes(settings: Settings, has_grid: bool) -> Notes:
    """Says how chargers are put on phases; or that limits ignore phases, where that may matter."""
    rule = phase_rule(settings)
    if rule is not None:
        column = phase_column(settings)
        placement = f"on {rule} phases" if column is None else f"as {column!r} says"
        sentence = (
            f"Limits hold on each phase. Chargers of up to {SINGLE_PHASE_KW:g} kW draw on one, "
            f"{placement}, and all other load on three alike, unless the grid's file has it by "
            "phase."
        )
        return Notes(assumptions=[sentence])

    if settings.max_kw > SINGLE_PHASE_KW or settings.fuse:
        return Notes()
    risk = (
        f"A charger of {settings.max_kw:g} kW draws on one phase, but the limits take each "
        "load as spread over three. A phase may be overloaded"
    )
    if has_grid:
        return Notes(caveats=[f"{risk}: give phase=."])
    if settings.capacity:
        return Notes(assumptions=[f"{risk}: give fuse=."])
    return Notes()
