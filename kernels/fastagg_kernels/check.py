"""The one loop of `verify` that NumPy cannot do. No solver uses it."""

from .compiler import Array, kernel, zeros


@kernel
def storage_sides(change: Array, low: Array, high: Array) -> Array:
    """Which of its two limits a storage's level meets next, seen from each slot.

    All arrays are (N, T). A level starts at zero, gains `change` in each slot, and is then clipped
    to that slot's `low` and `high`. The result is 1 if the next limit that it meets, in this slot
    or a later one, is the high one, -1 if it is the low one, and 0 if it meets none.
    """
    n_players, n_slots = change.shape
    sides = zeros((n_players, n_slots))
    for n in range(n_players):
        level = 0.0
        first_undecided = 0
        for t in range(n_slots):
            level += change[n, t]
            if level >= high[n, t]:
                side = 1.0
            elif level < low[n, t]:
                side = -1.0
            else:
                continue
            for undecided in range(first_undecided, t + 1):
                sides[n, undecided] = side
            first_undecided = t + 1
            level = min(max(level, low[n, t]), high[n, t])
    return sides
