"""A meter's export as one load in kW: what the site takes, less what it gives."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.cells import as_text
from ..files.columns import Moment
from ..files.sheet import Sheet
from ..files.text import plain, quoted
from ..files.units import watt_unit
from . import registers
from .channels import Channel, find_channels, one_flow, producing, signed_flows
from .horizon import Horizon
from .read import Options, named_columns, read_steps
from .resample import in_kilowatts, on_the_sessions_clock
from .steps import Steps, integrate

_NOTHING_USED = re.compile(
    "geen verbruik|no consumption|(pas de|aucune) consommation|kein verbrauch"
)
_TOGETHER = 0.9  # of the time: parts that are this often given together are all needed


def _candidates(sheet: Sheet, columns: list[int], as_written: bool) -> list[Channel]:
    """Without what is no electricity, and without weaker evidence where there is stronger."""
    found = find_channels(sheet, columns)
    if as_written and len(found) == 1:
        return found
    if not (channels := [own for own in found if own.is_load]):
        raise sheet.lacking("no column is named like a load of electricity: name one with column=")
    channels = [own for own in channels if own.unit] or channels
    channels = [own for own in channels if not own.is_aside] or channels
    constant = {j for j in columns if sheet.cells[j].nunique() == 1}  # like a meter's number
    return [own for own in channels if own.column not in constant or own.is_named] or channels


def _with_stated_zeros(sheet: Sheet, columns: list[int]) -> Sheet:
    """Some portals leave a value empty, and say beside it that nothing was used."""
    idle = np.zeros(len(sheet.cells), bool)
    for j in sheet.of_kind("text"):
        codes, texts = sheet.cells[j].astype(str).factorize(use_na_sentinel=False)
        idle |= np.array([bool(_NOTHING_USED.search(plain(str(text)))) for text in texts])[codes]
    if not idle.any():
        return sheet
    cells = sheet.cells.astype(dict.fromkeys(columns, object))
    for j in columns:
        cells[j] = np.where(idle & (cells[j].map(as_text) == ""), "0", cells[j])
    return replace(sheet, cells=cells)


def _which_count_up(
    channels: list[Channel], read: list[Steps], unit: str | None, given: bool | None
) -> list[bool | None]:
    units = [watt_unit(unit) if unit else own.unit for own in channels]
    energies = [own is not None and own.measure == "energy" for own in units]
    if given and not any(energies):
        raise InputError("a register counts energy: give base_unit='kWh', or drop register=")
    if given is not None:
        return [given and energy for energy in energies]
    verdicts = [
        energy and registers.counts_up(steps, own.words)
        for own, steps, energy in zip(channels, read, energies, strict=True)
    ]
    sure = [steps for steps, verdict in zip(read, verdicts, strict=True) if verdict]
    return [
        verdict or (energy and registers.follows(steps, sure)) or verdict
        for steps, verdict, energy in zip(read, verdicts, energies, strict=True)
    ]


def _net(terms: dict[int, list[Steps]]) -> tuple[Steps, list[str]]:
    """The sum by sign, wherever what the site takes is known or it gives something."""
    every = [steps for parts in terms.values() for steps in parts]
    start, clock = (np.concatenate([getattr(own, n) for own in every]) for n in ("start", "clock"))
    ends = start + np.concatenate([own.length for own in every])
    edges = np.unique(np.round(np.append(start, ends), 3))
    total, known = {}, {}
    for sign, parts in terms.items():
        sums, covered = np.stack(
            [integrate(own.start, own.length, own.values, edges[:-1], edges[1:]) for own in parts],
            1,
        )
        given: Array = covered > 0.5 * np.diff(edges)
        together = given.all(axis=0).sum() > _TOGETHER * given.any(axis=0).sum()
        known[sign] = given.all(axis=0) if together else given.any(axis=0)
        total[sign] = np.where(given, sums / covered.clip(1e-9), 0).sum(axis=0).round(9)
    kept, notes = known[max(terms)], []
    if len(terms) == 2:
        kept = kept | (total[-1] != 0)
        if (lacking := np.diff(edges)[kept & ~known[-1]].sum() / 3600) >= 1:
            notes.append(
                f"For {lacking:,.0f} h nothing is given to subtract, which counts as zero."
            )
    offset = pd.Series(clock - start, np.round(start, 3)).groupby(level=0).first()
    start = edges[:-1][kept]
    return every[0]._replace(
        start=start,
        length=np.diff(edges)[kept],
        clock=start + offset.reindex(start, method="ffill").to_numpy(),
        values=np.sum([sign * own for sign, own in total.items()], axis=0)[kept],
    ), notes


def _chosen(
    sheet: Sheet, channels: list[Channel], counts: list[bool | None], as_written: bool
) -> dict[int, list[int]]:
    """By sign, the channels to add. Energies by interval go before registers, and those before
    powers, which may be samples.
    """
    if as_written and len(channels) == 1:
        return {1: [0]}
    flows = [own.flow for own in channels]
    ranks = [
        (own.unit is not None and own.unit.measure == "energy", count is False)
        for own, count in zip(channels, counts, strict=True)
    ]
    chosen = {}
    for flow, sign in signed_flows(set(flows)).items():
        best = max(rank for rank, own in zip(ranks, flows, strict=True) if own == flow)
        rivals = [k for k, own in enumerate(flows) if own == flow and ranks[k] == best]
        names = [own.name for own in one_flow(sheet, [channels[k] for k in rivals])]
        chosen[sign] = [k for k in rivals if channels[k].name in names]
    return chosen


def read_meter(
    sheet: Sheet,
    moment: Moment,
    options: Options,
    horizon: Horizon,
    unit: str | None,
    register: bool | None,
    kind: str,
) -> tuple[Steps, str, str]:
    """The load on the sessions' clock, its unit, and what was assumed about that clock.

    A lone series keeps its sign if the user names it, or if its `kind` is not "base".
    """
    columns, as_written = (
        named_columns(sheet, moment, options),
        options.column is not None or kind != "base",
    )
    sheet = _with_stated_zeros(sheet, columns)
    channels, read = _candidates(sheet, columns, as_written), []
    channels = producing(sheet, channels) if kind == "solar" else channels
    for own in channels:
        rows = (
            sheet if own.rows.all() else replace(sheet, cells=sheet.cells[own.rows], overlong=False)
        )
        rows.kinds[:] = sheet.kinds
        marks = sheet.numbers(own.column, options.decimal)[1]  # other rows may settle the mark
        settled = options._replace(decimal=marks[0]) if len(marks) == 1 else options
        steps = read_steps(rows, moment, own.column, settled, horizon.zone, hints=True)
        read.append(steps._replace(name=own.name))
    counts = _which_count_up(channels, read, unit, register)
    terms: dict[int, list[Steps]] = {}
    notes: list[str] = []
    said, hows = [], []
    for sign, parts in _chosen(sheet, channels, counts, as_written).items():
        for k in parts:
            if counts[k] is None:
                raise InputError(
                    f"{quoted(channels[k].name)} keeps rising, so it may be a register that counts "
                    "up, or each interval's energy: give register=True or register=False"
                )
            steps = registers.differences(read[k]) if counts[k] else read[k]
            steps, assumed = on_the_sessions_clock(steps, horizon)
            steps, how = in_kilowatts(steps, unit, channels[k].unit)
            if sign < 0 and steps.values.max() <= 0:  # the file has the minus sign already
                steps = steps._replace(values=-steps.values)
            terms.setdefault(sign, []).append(steps)
            said.append(f"{'plus' if sign > 0 else 'minus'} {quoted(channels[k].name)}")
            hows.append(how.replace("per interval", "on a register") if counts[k] else how)
            notes += steps.notes
    if len(said) > 1 or -1 in terms:
        steps, more = _net(terms)
        notes += more
    named = " ".join(said).replace("minus", "plus") if kind == "solar" else " ".join(said)
    notes.append(f"Values: {named.removeprefix('plus ')}.")
    return (
        steps._replace(notes=tuple(dict.fromkeys(notes))),
        " and ".join(dict.fromkeys(hows)),
        assumed,
    )
