"""One player's cells, side by side, so that a slot goes into each lane.

A *strip* is a flat work array with a row for each number of a cell. A row has `width` doubles: the
player's cells, padded to whole vectors with cells that cannot move. Cell k of a row is at
`ROW * width + k`.

Prices and loads belong to *places*: a place is a slot in one zone of a grid. A player's *offset* is
the first place of its zone, so its cell k is at the place `offset + slot_of(span, k)`.
"""

from .. import brucker
from ..compiler import Array, inline
from ..simd.lanes import LANES, Lanes, count_up, lane_sum, load, splat, store, where
from .layout import (
    ARRIVAL,
    BUDGET,
    DEPARTURE,
    ENERGY,
    LOWER,
    MAX_POWER,
    PREFERRED,
    UPPER,
    Span,
    field_of,
    padded,
    slot_of,
)
from .search import BRUCKER_ROWS
from .stays import cell_powers, stay_in_slots, touched_slots

# The rows of a strip. The first four are in the order that Brucker's search takes.
POINT_ROW = 0  # z: the power is clip(z + d * multiplier, lower, upper)
INVERSE_CURVATURE_ROW = 1  # d
LOWER_ROW = 2
UPPER_ROW = 3
PREFERRED_ROW = 4
PRICE_ROW = 5  # this and the next two are in the order of the prices' rows
FINE_ROW = 6
SLOPE_ROW = 7
POWER_ROW = 8
FREE_ROW = 9  # d if the cell is free, and otherwise zero
SMOOTHED_ROW = 10  # the same, but with smoothing a clipped cell keeps a part of its d
DISTANCE_ROW = 11  # the power less the nearest power: see `regularisation`
SCRATCH_ROW = 12  # the first of those for Brucker's search

# The rows of the players' offsets, (2, N). They differ where loads are wanted by node, and prices
# are known by zone. Without a grid the array is (2, 0), and every offset is zero.
PRICE_OFFSET, LOAD_OFFSET = range(2)


@inline
def strip_length(most_cells: int) -> int:
    """How many doubles a strip needs, for a player with up to so many cells."""
    return (SCRATCH_ROW + BRUCKER_ROWS) * padded(most_cells) + brucker.STACK


@inline
def offset_of(offsets: Array, row: int, player: int) -> int:
    """A player's offset; `row` is PRICE_OFFSET or LOAD_OFFSET."""
    return offsets[row, player] if offsets.shape[1] > 0 else 0


@inline
def budget_of(rows: Array, cells: Array, player: int, slot_hours: float) -> float:
    """The most by which any of a player's powers can exceed its lower bound."""
    if len(cells) > 0:
        return field_of(rows, player, BUDGET)
    return field_of(rows, player, ENERGY) / slot_hours


@inline
def _derive_cells(rows: Array, player: int, n_slots: int, slot_hours: float, strip: Array) -> Span:
    """`write_cells` for a vehicle."""
    arrival = field_of(rows, player, ARRIVAL)
    departure = field_of(rows, player, DEPARTURE)
    energy = splat(field_of(rows, player, ENERGY))
    max_power = splat(field_of(rows, player, MAX_POWER))
    stay = stay_in_slots(splat(arrival), splat(departure), energy, max_power, n_slots, slot_hours)
    span, n_met_again = touched_slots(arrival / slot_hours, departure / slot_hours, n_slots)
    width = padded(span.length)
    for k in range(0, width, LANES):
        slots = count_up() + float(span.first + k)
        powers = cell_powers(stay, slots, n_slots, k < n_met_again)
        is_inside = count_up() < float(span.length - k)
        store(strip, LOWER_ROW * width + k, 0.0)
        store(strip, UPPER_ROW * width + k, where(is_inside, powers.upper, 0.0))
        store(strip, PREFERRED_ROW * width + k, where(is_inside, powers.preferred, 0.0))
    return span


@inline
def _copy_cells(cells: Array, player: int, strip: Array) -> Span:
    """`write_cells` for a player whose cells are stored."""
    block_cells = cells[player // LANES]
    lane = player % LANES
    n_slots = len(block_cells)
    width = padded(n_slots)
    last_vector = width - LANES  # holds all the padding
    store(strip, LOWER_ROW * width + last_vector, 0.0)
    store(strip, UPPER_ROW * width + last_vector, 0.0)
    store(strip, PREFERRED_ROW * width + last_vector, 0.0)
    for t in range(n_slots):
        strip[LOWER_ROW * width + t] = block_cells[t, LOWER // LANES, lane]
        strip[UPPER_ROW * width + t] = block_cells[t, UPPER // LANES, lane]
        strip[PREFERRED_ROW * width + t] = block_cells[t, PREFERRED // LANES, lane]
    return Span(0, n_slots, n_slots)


@inline
def write_cells(rows: Array, cells: Array, player: int, slot_hours: float, strip: Array) -> Span:
    """Writes a player's bounds and preferred powers to a strip. Returns the span of its cells."""
    if len(cells) > 0:
        return _copy_cells(cells, player, strip)
    return _derive_cells(rows, player, cells.shape[1], slot_hours, strip)


@inline
def _is_in_one_piece(span: Span, k: int) -> bool:
    """Whether the vector of cells from k on lies on one side of the horizon's end."""
    slot = span.first + k
    n_slots = span.n_slots
    return slot + LANES <= n_slots or n_slots <= slot <= 2 * n_slots - LANES


@inline
def write_prices(prices: Array, offset: int, span: Span, strip: Array) -> None:
    """Copies the (3, places) prices of a player's cells to its strip."""
    n_places = prices.shape[1]
    width = padded(span.length)
    for k in range(0, width, LANES):
        if _is_in_one_piece(span, k):
            place = offset + slot_of(span, k)
            for row in range(3):
                store(strip, (PRICE_ROW + row) * width + k, load(prices, row * n_places + place))
        else:
            for cell in range(k, k + LANES):
                # The padding may have any prices, but must not read beyond the player's zone.
                place = offset + slot_of(span, min(cell, span.n_slots - 1))
                for row in range(3):
                    strip[(PRICE_ROW + row) * width + cell] = prices[row, place]


@inline
def add_to_places(sums: Array, offset: int, span: Span, k: int, values: Lanes) -> None:
    """Adds the values of a player's cells from k on to their places. The padding's must be zero."""
    if _is_in_one_piece(span, k):
        place = offset + slot_of(span, k)
        store(sums, place, load(sums, place) + values)
    else:
        for lane in range(min(LANES, span.n_slots - k)):
            only_this_lane = where(count_up() == float(lane), values, 0.0)
            sums[offset + slot_of(span, k + lane)] += lane_sum(only_this_lane)
