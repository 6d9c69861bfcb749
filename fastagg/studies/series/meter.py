"""Reads a meter's export as one load in kW: what the site takes, less what it gives.

The steps are: find the channels that may be a load, read each, tell the registers among them,
choose those that make up the net load, convert each to kW, and add them up.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastagg import InputError

from ..files.cells import as_text
from ..files.sheet import Kind, Sheet
from ..files.text import plain, quoted
from ..files.units import watt_unit
from . import registers
from .channels import (
    Channel,
    channels_to_add,
    find_channels,
    production_channels,
    signs_in_net_load,
)
from .conversions import ReadySeries, in_kilowatts, on_the_sessions_clock
from .from_sheet import TimedSheet, read_steps, value_columns
from .horizon import Horizon
from .netting import net_load
from .options import LoadKind, SeriesOptions
from .steps import Steps

_NOTHING_USED_WORDS = re.compile(
    "geen verbruik|no consumption|(pas de|aucune) consommation|kein verbrauch"
)


class _ReadChannel(NamedTuple):
    channel: Channel
    steps: Steps  # in the file's own unit
    is_register: bool | None  # None if it can be read either way


class _Term(NamedTuple):
    """One channel's part in the net load."""

    sign: int  # 1 if the site takes it, and -1 if it gives it
    name: str
    series: ReadySeries


def read_meter(
    rows: TimedSheet,
    options: SeriesOptions,
    horizon: Horizon,
    *,
    kind: LoadKind,
    unit_name: str | None,
    is_register: bool | None,
) -> ReadySeries:
    """Reads a load in kW, on the sessions' clock.

    Parameters
    ----------
    rows : TimedSheet
    options : SeriesOptions
    horizon : Horizon
    kind : {"base", "solar", "load"}
        A site's own load counts even a lone channel of export as negative. Solar power takes only
        the channels of production. For any other load, a lone channel is taken as it is written.
    unit_name : str or None
        The unit, if the user gives it.
    is_register : bool or None
        Whether energies count up, if the user says so.
    """
    columns = value_columns(rows, options)
    sheet = _with_stated_zeros(rows.sheet, columns)
    rows = rows._replace(sheet=sheet)
    takes_a_lone_channel = options.column is not None or kind != "base"

    channels = find_channels(sheet, columns)
    if not (takes_a_lone_channel and len(channels) == 1):
        channels = _likeliest_loads(sheet, channels)
    if kind == "solar":
        channels = production_channels(sheet, channels)

    all_steps = [_read_channel(rows, channel, options, horizon) for channel in channels]
    verdicts = _which_are_registers(channels, all_steps, unit_name, is_register)
    candidates = list(map(_ReadChannel, channels, all_steps, verdicts))
    if takes_a_lone_channel and len(candidates) == 1:
        chosen_by_sign = {1: candidates}
    else:
        chosen_by_sign = _choose_for_net_load(sheet, candidates)

    terms = [
        _to_term(chosen, sign, horizon, unit_name)
        for sign, chosen_channels in chosen_by_sign.items()
        for chosen in chosen_channels
    ]
    return _sum_of_terms(terms, is_solar=kind == "solar")


def _with_stated_zeros(sheet: Sheet, columns: list[int]) -> Sheet:
    """Some portals leave a value empty and say beside it that nothing was used. This writes 0."""
    says_nothing_used = np.zeros(len(sheet.cells), bool)
    for column in sheet.of_kind(Kind.TEXT):
        text_of_row, texts = sheet.cells[column].astype(str).factorize(use_na_sentinel=False)
        text_says_so = [bool(_NOTHING_USED_WORDS.search(plain(str(text)))) for text in texts]
        says_nothing_used |= np.array(text_says_so)[text_of_row]
    if not says_nothing_used.any():
        return sheet

    cells = sheet.cells.astype(dict.fromkeys(columns, object))
    for column in columns:
        is_empty = cells[column].map(as_text) == ""
        cells[column] = np.where(says_nothing_used & is_empty, "0", cells[column])
    return replace(sheet, cells=cells)


def _likeliest_loads(sheet: Sheet, channels: list[Channel]) -> list[Channel]:
    """Drops what is not electricity. Each weaker sign then drops more, unless nothing is left."""
    loads = [channel for channel in channels if channel.may_be_load]
    if not loads:
        raise sheet.missing_column_error(
            "no column is named like a load of electricity: name one with column="
        )
    loads = [channel for channel in loads if channel.unit] or loads
    loads = [channel for channel in loads if not channel.is_side_figure] or loads
    return [channel for channel in loads if not _may_be_an_identifier(sheet, channel)] or loads


def _may_be_an_identifier(sheet: Sheet, channel: Channel) -> bool:
    """Whether a column never changes, like a meter's number, and its name does not vouch for it."""
    return not channel.is_named_by_its_column and sheet.cells[channel.column].nunique() == 1


def _read_channel(
    rows: TimedSheet, channel: Channel, options: SeriesOptions, horizon: Horizon
) -> Steps:
    """Reads a channel from its own rows, with the decimal mark that its whole column shows."""
    possible_marks = rows.sheet.numbers(channel.column, options.decimal).possible_marks
    if len(possible_marks) == 1:
        options = options._replace(decimal=possible_marks[0])
    channel_rows = rows._replace(sheet=rows.sheet.only_rows(channel.is_in_row))
    steps = read_steps(channel_rows, channel.column, options, horizon.zone, use_zone_hints=True)
    return replace(steps, name=channel.name)


def _which_are_registers(
    channels: list[Channel], all_steps: list[Steps], unit_name: str | None, user_says: bool | None
) -> list[bool | None]:
    """Says for each channel whether it is a register, or None if that is in doubt.

    Only an energy can be one. What the user says holds for all energies.
    """
    if unit_name:
        unit = watt_unit(unit_name)
        are_energies = [unit is not None and unit.measure == "energy"] * len(channels)
    else:
        are_energies = [channel.is_energy for channel in channels]
    if user_says and not any(are_energies):
        raise InputError("a register counts energy: give base_unit='kWh', or drop register=")
    if user_says is not None:
        return [bool(user_says) and is_energy for is_energy in are_energies]

    verdicts = [
        registers.is_register(steps, channel.words) if is_energy else False
        for channel, steps, is_energy in zip(channels, all_steps, are_energies, strict=True)
    ]
    sure_registers = [steps for steps, verdict in zip(all_steps, verdicts, strict=True) if verdict]
    for position, steps in enumerate(all_steps):
        may_yet_be_one = are_energies[position] and not verdicts[position]
        if may_yet_be_one and registers.is_register_beside(steps, sure_registers):
            verdicts[position] = True
    return verdicts


def _choose_for_net_load(
    sheet: Sheet, candidates: list[_ReadChannel]
) -> dict[int, list[_ReadChannel]]:
    """Returns the channels to add, under the sign 1, and those to subtract, under -1."""
    chosen_by_sign = {}
    flows = {candidate.channel.flow for candidate in candidates}
    for flow, sign in signs_in_net_load(flows).items():
        of_this_flow = [candidate for candidate in candidates if candidate.channel.flow is flow]
        best_rank = max(map(_rank, of_this_flow))
        rivals = [candidate for candidate in of_this_flow if _rank(candidate) == best_rank]
        chosen = channels_to_add(sheet, [rival.channel for rival in rivals])
        chosen_names = {channel.name for channel in chosen}
        chosen_by_sign[sign] = [rival for rival in rivals if rival.channel.name in chosen_names]
    return chosen_by_sign


class _Rank(NamedTuple):
    """How exact a channel is. Ranks compare by their first field, and then by the second."""

    is_energy: bool  # a power may be only a sample
    is_surely_by_interval: bool  # a register may have breaks


def _rank(candidate: _ReadChannel) -> _Rank:
    return _Rank(candidate.channel.is_energy, candidate.is_register is False)


def _to_term(chosen: _ReadChannel, sign: int, horizon: Horizon, unit_name: str | None) -> _Term:
    """Converts a channel to kW on the sessions' clock."""
    channel = chosen.channel
    if chosen.is_register is None:
        raise InputError(
            f"{quoted(channel.name)} keeps rising, so it may be a register that counts up, or each "
            "interval's energy: give register=True or register=False"
        )
    steps = registers.to_energies(chosen.steps) if chosen.is_register else chosen.steps
    steps, clock_note = on_the_sessions_clock(steps, horizon)
    steps, unit_note = in_kilowatts(steps, unit_name, channel.unit)
    if chosen.is_register:
        unit_note = unit_note.replace("per interval", "on a register")
    if sign < 0 and steps.values.max() <= 0:  # the file has the minus sign already
        steps = steps.with_values(-steps.values)
    return _Term(sign, channel.name, ReadySeries(steps, unit_note, clock_note))


def _sum_of_terms(terms: list[_Term], is_solar: bool) -> ReadySeries:
    """Adds up the terms by their signs, and gathers their notes without repeats."""
    taken = [term.series.steps for term in terms if term.sign > 0]
    returned = [term.series.steps for term in terms if term.sign < 0]
    notes = [note for term in terms for note in term.series.steps.notes]
    if len(taken) == 1 and not returned:
        steps = taken[0]
    else:
        steps = net_load(taken, returned)
        notes += steps.notes

    formula = " ".join(
        f"{'plus' if term.sign > 0 else 'minus'} {quoted(term.name)}" for term in terms
    )
    if is_solar:  # production enters the sum with a minus, but the study takes its size
        formula = formula.replace("minus", "plus")
    notes.append(f"Values: {formula.removeprefix('plus ')}.")
    unit_notes = [term.series.unit_note for term in terms]
    return ReadySeries(
        steps=replace(steps, notes=tuple(dict.fromkeys(notes))),
        unit_note=" and ".join(dict.fromkeys(unit_notes)),
        clock_note=terms[-1].series.clock_note,
    )
