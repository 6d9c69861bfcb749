"""A meter's register, which counts up, as the energy between its readings."""

import re

import numpy as np
import pandas as pd

from ..checks import Array
from ..files.zones import describe, may_change
from .steps import Steps

_NAMED = re.compile(
    r"\bmeter\b|register|reading|cumul|kumul|counter|zahler|stand\b|standen|stallning|\bindex|"
    r"lettura|lectura|lifetime|today|\b[12] 8 \d\b"
)
_RARE = 0.1  # falls for each rise: resets, exchanges and rounding
_HIGH = 30  # usual steps: a first value above this was counted before the file began
_LONG = 12  # uneven rises, with hardly a fall, that no load shows
_JUMP = 100  # times the highest usual power: no load, but another meter's count


def _readings(steps: Steps) -> tuple[Array, Array, Array]:
    """Instants, clock times and values in their true order, without a logger's stray zeros."""
    shift = np.nan_to_num(steps.length) * steps.ended
    at, clock, values = steps.start + shift, steps.clock + shift, steps.values
    once = ~pd.DataFrame({0: at, 1: values}).duplicated().to_numpy()
    at, clock, values = at[once], clock[once], values[once]
    # With no zone, autumn's repeated hour is in order only by its counts.
    twice = pd.Series(at).duplicated(False).to_numpy() & may_change(clock) & (not steps.aware)
    order = np.lexsort((values * twice, np.where(twice, at // 3600 * 3600, at)))
    counted = pd.Series(values[order]).replace(0, np.nan)
    kept = order[~(counted.isna() & (counted.bfill() >= counted.ffill())).to_numpy()]
    return at[kept], clock[kept], values[kept]


def _rises_and_falls(values: Array) -> tuple[Array, int]:
    changes = np.diff(values)
    return changes[changes > 0], int((changes < 0).sum())


def counts_up(steps: Steps, words: str) -> bool | None:
    """Whether energies are a register's readings. None if they can be read either way."""
    values = _readings(steps)[2]
    (rises, falls), named = _rises_and_falls(values), bool(_NAMED.search(words))
    if not len(rises):
        return False
    high = values[0] > _HIGH * np.median(rises)
    if falls > max(_RARE * len(rises), high and len(rises) > 2):
        # A net meter runs backwards while the site exports.
        return bool(named and np.median(values) > _HIGH * np.ptp(values) / len(values) ** 0.5)
    if len(rises) < 3:
        return bool(named and high) or (None if high else False)
    uneven = len(rises) >= _LONG and np.ptp(rises) > 0.1 * np.median(rises)
    return True if named or high or uneven else None


def follows(steps: Steps, registers: list[Steps]) -> bool:
    """Whether values that hardly move, as an idle export's do, are a register like these."""
    values = _readings(steps)[2]
    rises, falls = _rises_and_falls(values)
    ours, *theirs = (
        np.percentile(own.values, (10, 50, 90)) for own in (steps, *map(differences, registers))
    )
    repeats_one = any(np.allclose(ours, own, rtol=0.2) for own in theirs)
    return bool(registers) and falls <= max(_RARE * len(rises), 1) and not repeats_one


def differences(steps: Steps) -> Steps:
    """Where the count breaks, the energy is unknown, and the power beside it stands in."""
    at, clock, values = _readings(steps)
    length, energy = np.diff(at), np.diff(values)
    length = length + 3600 * ((length <= 0) & may_change(clock[1:]) & (not steps.aware))
    kept = length > 0  # an exchange may read both meters at one time
    if not kept.any() or (~kept).sum() > 2 + 0.01 * len(kept):
        return steps._replace(conflict=steps.conflict or "a register needs two readings or more")
    start, clock, after = at[:-1][kept], clock[:-1][kept], values[1:][kept]
    length, power = length[kept], energy[kept] / length[kept]
    moving = np.abs(power[power != 0])
    usual = (
        np.percentile(moving, 90 if len(moving) < 200 else 99, method="lower") if len(moving) else 0
    )
    net = (power < 0).sum() > 1 + _RARE * (power > 0).sum()
    broken = (np.abs(power) > _JUMP * usual) | ((power < 0) & (not net))
    known = pd.Series(np.where(broken, np.nan, power))
    beside = pd.concat([known.ffill(), known.bfill()], axis=1).mean(axis=1).fillna(0).to_numpy()
    from_zero = broken & (after > 0) & (after <= known.max() * length)
    notes = list(steps.notes)
    if broken.any():
        notes.append(
            f"The count of {steps.name!r} breaks in {broken.sum():,} intervals, first at "
            f"{describe(clock[broken][0])}, as when a meter is exchanged or reset. There it is "
            "taken to start from zero if that fits, and else the power beside it stands in."
        )
    if (long := length > max(3 * np.median(length), 2 * 3600)).any():
        notes.append(
            f"Readings are missing for up to {length.max() / 3600:,.0f} h, first from "
            f"{describe(clock[long][0])}; the energy between two readings is spread evenly."
        )
    energy = np.where(from_zero, after, beside * length)
    return steps._replace(
        start=start, length=length, clock=clock, values=energy, notes=tuple(notes), conflict=""
    )
