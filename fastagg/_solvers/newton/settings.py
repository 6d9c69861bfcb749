"""Every constant of the Newton method. `bench/ablation.py` measures what each safeguard is worth."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Levenberg-Marquardt damping: where no player responds, a step moves prices by their own scale.
    damping: float = 1.0
    warm_damping: float = 1e-3

    # Jacobian smoothing, as a share of a cell's range at a mismatch of 1.
    first_smoothing: float = 0.03
    least_smoothing: float = 1e-3
    most_smoothing: float = 1e5
    memory: float = 0.3

    # The line search accepts a slope of this share of the first, or this share of the possible gain.
    level_slope: float = 0.9
    near_peak: float = 0.9
    most_trials: int = 20
    value_noise: float = 1e-13  # relative to the terms of the dual value

    # Tikhonov regularisation. The first floor is a share of the weight at which the price scale
    # moves a player across its range; weights above `needless_floor` of that do without.
    first_floor: float = 0.1
    needless_floor: float = 0.03
    gentle_cut: float = 0.1  # of the floor, after a continuation step that was hard
    bold_cut: float = 1e-3
    easy_passes: int = 3
    hard_passes: int = 6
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
    sample_stride: int = 12
    sample_tolerance: float = 1e-2  # a sample's own error is larger
    sample_passes: int = 40
    corrected_from: float = 200  # rows of the sample for each slot
    corrected_beyond: float = 0.02  # the mismatch of the first pass
    screening: bool = True

    # Parts of a sparse game whose excess load is below this share of the tolerance take no step.
    negligible: float = 0.01


SETTINGS = Settings()
