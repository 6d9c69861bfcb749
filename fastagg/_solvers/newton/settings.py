"""Every constant of the Newton method. `bench/ablation.py` measures each safeguard's worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Levenberg-Marquardt damping: where no player responds, a step moves prices by their own scale.
    damping: float = 1.0
    relaxation: float = 0.3  # of the damping, after a full step
    least_damping: float = 0.01
    most_retries: int = 12  # of a step that is not finite, each with ten times the damping
    warm_damping: float = 1e-3
    warm_within: float = 0.01  # the mismatch up to which a start counts as warm
    usual_spread: float = 2.0  # that scale, in mean absolute deviations of the prices
    least_share: float = 0.3  # of a place, against its zone's mean

    # Jacobian smoothing, as a share of a cell's range at a mismatch of 1.
    first_smoothing: float = 0.03
    least_smoothing: float = 1e-3
    most_smoothing: float = 1e5
    memory: float = 0.3  # the share of the last Jacobian that is kept
    sparse_memory_from: float = 1.0  # of smoothing

    # The line search accepts this share of the first slope, or this share of the possible gain.
    level_slope: float = 0.9
    near_peak: float = 0.9
    most_trials: int = 20
    value_noise: float = 1e-13  # relative to the terms of the dual value

    # Tikhonov regularisation. The first floor is a share of the weight at which the price scale
    # moves a player across its range; weights above `needless_floor` of that do without.
    first_floor: float = 0.1
    needless_floor: float = 0.03
    floor_cut: float = 0.1  # in each continuation step
    stage_tolerance: float = 1e-3  # times the next step's bias; what is left is harder lower down
    final_bias: float = 0.03  # of the tolerance, where weights are too small to be kept
    smallest_weight: float = 1e-4  # in the same terms
    predictor: bool = True

    # Nash slopes: first updated at this mismatch, then each time that it halves.
    slope_goal: float = 0.1
    slope_rounds: int = 20  # of Anderson's acceleration
    slope_exact: float = 1e-6  # of the first correction
    slope_usable: float = 1e-2
    least_proximal: float = 1e-3
    most_proximal: float = 1e6
    long_stall: int = 30  # updates without progress, after which the proximal term fades slowly,
    cycle: int = 5  # and rises once in so many

    # The Farkas test: after this many steps in which the mismatch does not halve.
    stall: int = 4

    # A large game starts from the equilibrium of a sample.
    sample_from: float = 8000  # rows
    lossy_work: int = 8  # what a row with losses counts for
    sample_stride: int = 12
    sample_tolerance: float = 1e-2  # a sample's own error is larger
    sample_passes: int = 40
    corrected_from: float = 200  # rows of the sample for each slot
    corrected_beyond: float = 0.02  # the mismatch of the first pass
    screening: bool = True

    # The central path starts a sparse game if this share of its load is astray. With few slots, it
    # starts one with small weights, or with at most so many players for each slot.
    path_from: float = 0.15
    few_players: float = 4.0
    widest_band: float = 1000.0  # multiplications in a step, for each cell and slot
    most_path_cells: int = 10_000_000  # each takes a hundred bytes
    path_cells: int = 500_000  # with few slots and more cells, it takes a sample,
    sampled_cells: int = 250_000  # of so many,
    corrections: int = 4  # and is followed at most so often,
    corrected_within: float = 1e-3  # until the mismatch is this
    path_floor: float = 1e-3  # of the first floor, where it cannot go to the last one
    least_path_floor: float = 1e-10  # of the first floor
    path_cut: float = 0.25  # of the barrier parameter, in each step
    quick_cut: float = 0.1  # the same with few slots,
    quick_from: float = 0.01  # if weights make up this share of a move's cost
    path_hold: float = 10.0  # the cut waits while a cell is held back by this many square roots,
    path_share: float = 0.05  # or all of them by this share of the energy
    path_margin: float = 0.4  # of the cut: the least share of a distance that a step leaves
    path_damping: float = 0.3  # of its multipliers' steps, times the barrier parameter
    least_path_damping: float = 1e-9
    path_gap: float = 1e-7  # the last barrier parameter, against the cost of moving across a range
    path_end: float = 1e-14  # and the least one, against the prices
    path_steps: int = 80  # it is given up after these,
    path_lost: float = 1000.0  # or if a step is held back by this multiple of the energy,
    path_highest: float = 100.0  # or if it ends with multipliers of this many price scales,
    path_usable: float = 1.0  # or, at the last floor, with this mismatch
    path_relaxation: float = 0.01  # of the extra damping at its end, after each full step

    # A solve begins anew, once, after this many passes in which its error does not halve.
    patience: float = 40
    second_gap: float = 1e-11

    # On a grid, the tolerance for as long as more limits are found broken.
    rough_tolerance: float = 1e-2
    # Parts of a sparse game whose excess load is below this share of the tolerance take no step.
    negligible: float = 0.01


SETTINGS = Settings()
