"""How sure a calibration is, and what it cannot tell."""

from typing import Any

import numpy as np
from scipy.stats import t as student

from ..._model.arrays import Array

_FINEST = 1e-3  # of the load: no meter, and no record of sessions, is truer than that
_TOLD_FACTOR, _TOLD_SHARE = 1.6, 0.2  # the widest half of an interval that still gives a number
_SEEN = 8.0  # the widest interval of the ratio, as a factor, that still shows a response
_CLEARLY = 0.999  # a rival that is wrongly ruled out gives a number that may be far off
_SYSTEMATIC, _CHANCE = 0.1, 3.0  # a daily misfit that counts: of the load, and of what noise gives


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def covariance(jacobian: Array, residuals: Array, blocks: Array, size: float) -> Array:
    """By the jackknife over blocks (MacKinnon, Nielsen and Webb, 2023), at the 95 % level."""
    gram, floor = jacobian.T @ jacobian, (_FINEST * size) ** 2
    gram += (1e-4 * floor + 1e-13 * gram.trace()) * np.eye(2)
    shifts = []
    for block in np.unique(blocks):
        own = jacobian[blocks == block]
        shifts.append(np.linalg.solve(gram - own.T @ own, own.T @ residuals[blocks == block]))
    spread = (1 - 1 / len(shifts)) * np.transpose(shifts) @ shifts
    # Where no block moves the fit because nothing does, the usual formula is the larger.
    spread += np.linalg.inv(gram) * (floor + 0.01 * np.mean(residuals**2))
    return spread * student.ppf(0.975, blocks.max()) ** 2


def is_clearly_worse(rival: Array, residuals: Array, blocks: Array) -> bool:
    """By its residuals. In a linear model, z standard errors are worse by z / 2 of their own."""
    chance = np.bincount(blocks, 2 * (rival - residuals) * residuals)
    error = chance.std(ddof=1) * np.sqrt(len(chance))
    return bool(np.sum(rival**2 - residuals**2) > 0.5 * student.ppf(_CLEARLY, blocks.max()) * error)


def told(point: Array, covariance: Array, rivals: list[Array]) -> list[Any]:
    """The weight, the share and their ratio, or None; then intervals that hold the rivals too."""
    weight, share = float(np.exp(point[0])), float(point[1])
    ways = np.array([[1, 0], [0, 1], [-1, 1 / share]])
    steps = np.array([[*own, np.log(own[1]) - own[0]] for own in (point, *rivals)])
    squares = np.einsum("ij,jk,ik->i", ways, covariance, ways) + ((steps - steps[0]) ** 2).max(0)
    halves = np.sqrt(squares).clip(None, 50).tolist()
    factors = float(np.exp(halves[0])), float(np.exp(halves[2]))
    only_ratio = factors[1] <= _TOLD_FACTOR < factors[0]
    return [
        weight if factors[0] <= _TOLD_FACTOR else None,
        share if halves[1] <= min(_TOLD_SHARE, share) and not only_ratio else None,
        share / weight if factors[1] <= _TOLD_FACTOR else None,
        (weight / factors[0], weight * factors[0]),
        (max(share - halves[1], 0.0), min(share + halves[1], 1.0)),
        (share / weight / factors[1], share / weight * factors[1]),
    ]


def limits_of(figures: list[Any]) -> list[str]:
    weight, share, ratio = figures[:3]
    if weight is not None and share is not None:
        return []
    if share is not None:
        return ["Those who respond move all that they can, so any small weight fits as well."]
    if ratio is not None:
        return [
            "Few drivers who move much look like many who move little here, so only the share over "
            f"the weight can be told: it is {ratio:.3g}."
        ]
    if (ends := figures[5])[1] <= _SEEN * ends[0]:
        return [
            "The load shows a response, but is too noisy to say more than that the share over the "
            f"weight lies between {ends[0]:.3g} and {ends[1]:.3g}. Measure more days or vehicles."
        ]
    return [
        "The load shows no response that can be measured: the price is too flat, or too few "
        "drivers follow it. Measure under a tariff with larger differences, or for longer."
    ]


def daily_misfit(errors: Array, slot_hours: float, size: float) -> list[str]:
    """Whether the errors have a mean by the hour of the day that is large, and no chance."""
    hours = (np.arange(len(errors)) * slot_hours).astype(int)[known := ~np.isnan(errors)]
    hour, at = np.unique(hours, return_inverse=True)
    means, of_day = np.bincount(at, errors[known]) / np.bincount(at), hour % 24
    counts = np.bincount(of_day, minlength=24).clip(1)
    daily = (np.bincount(of_day, means, 24) / counts)[of_day]
    chance = np.sum((means - daily) ** 2) / max(len(means) - 24, 1) * 24 / len(means)
    if rms(daily) < _SYSTEMATIC * size or rms(daily) ** 2 < _CHANCE * chance:
        return []
    return [
        "The model does not describe these drivers: at the same time of every day, the fit is up "
        f"to {np.abs(daily).max():,.3g} kW off. Timers do that, as does another tariff."
    ]


def other_energy(measured: Array, fitted: Array) -> list[str]:
    if abs(measured.sum() - fitted.sum()) <= _SYSTEMATIC * np.abs(fitted).sum():
        return []
    return [
        f"The measured load has {measured.sum() / (fitted.sum() or 1.0):.0%} of the sessions' "
        "energy: check its unit, and that it is the chargers' load alone."
    ]
