"""Every constant of the Newton method. `bench/ablation.py` measures each safeguard's worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Levenberg-Marquardt damping: where no player responds, a step moves prices by their own scale.
    damping: float = 1.0
    relaxation: float = 0.3  # of the damping, after a full step
    least_damping: float = 0.01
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

    # A long timeline starts from the central path, if this share of its load is astray.
    path_from: float = 0.15
    widest_band: float = 500.0  # multiplications in a factorisation, for each cell
    path_cut: float = 0.25  # of the barrier parameter, in each step
    path_hold: float = 10.0  # the cut waits while a step is held back by this many square roots
    path_margin: float = 0.1  # the least share of its distance from a bound that a step leaves
    path_gap: float = 1e-7  # the last barrier parameter, against the cost of moving across a range
    path_floor: float = 1e-3  # of the first floor
    path_steps: int = 80  # it is given up after these,
    path_lost: float = 1.0  # or if a step is held back by this share of all the energy,
    path_highest: float = 100.0  # or if it ends with multipliers of this many price scales

    # On a grid, the tolerance for as long as more limits are found broken.
    rough_tolerance: float = 1e-2
    # Parts of a sparse game whose excess load is below this share of the tolerance take no step.
    negligible: float = 0.01


SETTINGS = Settings()
