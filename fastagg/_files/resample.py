"""Series and time-of-use bands as one number for each slot, in money per kWh or in kW."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._errors import InputError
from .._model.arrays import Array
from .dates import DAY, instants, to_seconds
from .horizon import Days, Horizon, describe
from .text import plain, quoted

_LOAD_UNITS = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
_CENTS = r"\b(ct|c|cts|cents?|p|pence|ore|øre|rp|eurocents?)\b|¢"
_BAND = re.compile(
    r"(\d\d?)(?:[:.h](\d\d))? *[-\u2013] *(\d\d?)(?:[:.h](\d\d))? *[=:] *([-+]?\d*[.,]?\d+)"
)
_PROFILE_DAY = pd.Timestamp("2001-01-01").timestamp()  # where `read_series` puts a dateless profile


def _words(text: str) -> str:
    return " ".join(
        re.findall(r"[^\W\d_]+|[/¢]", plain(re.sub(r"(?i)([kmg]) ?(wh)", r" \1\2 ", text)))
    )


def price_factor(series: pd.Series, unit: str | None) -> tuple[float, str]:
    """What turns the series into money per kWh, and how that was decided."""
    words = _words(unit or str(series.name))
    cents = 0.01 if re.search(_CENTS, words) else 1.0
    if re.search(r"\bmwh\b", words):
        return 1e-3 * cents, "per MWh, converted to per kWh"
    if re.search(r"\bkwh\b", words):
        return cents, "in cents per kWh, converted to whole money" if cents < 1 else "per kWh"
    if unit is None and series.abs().max() < 2:
        return 1.0, "per kWh, judged by its size"
    raise InputError(
        f"{quoted(unit or series.name)} does not say its unit: give price_unit='EUR/MWh', 'ct/kWh' "
        "or 'EUR/kWh'"
    )


def load_factor(series: pd.Series, unit: str | None) -> tuple[float, str]:
    """What turns the series into kW, and how that was decided."""
    found = re.search(r"\b([kmg]?w)(h?)\b", _words(unit or str(series.name)))
    if not found:
        raise InputError(
            f"{quoted(unit or series.name)} does not say its unit: give base_unit='kW', 'MW', or "
            "'kWh' or 'MWh' per interval"
        )
    name = found[1].upper().replace("K", "k")
    if not found[2]:
        return _LOAD_UNITS[found[1]], f"in {name}"
    hours = float(np.median(_lengths(to_seconds(pd.DatetimeIndex(series.index))))) / 3600
    return _LOAD_UNITS[found[1]] / hours, f"in {name}h per {60 * hours:g} minutes, converted to kW"


def _lengths(starts: Array) -> Array:
    """Each value holds for the usual step around it, so a longer step is a gap."""
    distinct, places = np.unique(starts, return_inverse=True)
    if len(distinct) < 2:
        raise InputError("the series has one time only: give a number instead")
    steps = np.diff(distinct)
    steps = np.append(steps, steps[-1])
    before, after = np.append(steps[0], steps[:-1]), np.append(steps[1:], steps[-1])
    usual = np.minimum(steps, np.maximum(before, after))
    usual[0] = min(steps[:2])
    return usual[places]


def _integrals(starts: Array, stops: Array, values: Array, edges: Array) -> Array:
    """Between each pair of edges, the integral of values that each hold from start to stop."""
    points = np.concatenate([starts, stops])
    order = np.argsort(points, kind="stable")
    points, level = points[order], np.cumsum(np.concatenate([values, -values])[order])
    area = np.concatenate([[0.0], np.cumsum(level[:-1] * np.diff(points))])
    return np.diff(np.interp(edges, points, area))


def _mean_day(clock: Array, lengths: Array, values: Array, edges: Array) -> tuple[Array, Array]:
    """Sums and covered seconds for each slot, whose two `edges` count from midnight."""
    begins = clock % DAY
    starts = np.concatenate([begins + k * DAY for k in (-1, 0, 1)])
    stops = starts + np.tile(np.minimum(lengths, DAY), 3)
    sums = [
        _integrals(starts, stops, np.tile(weights, 3), np.unique(edges))
        for weights in (values, np.ones(len(values)))
    ]
    running = [np.concatenate([[0.0], np.cumsum(part)]) for part in sums]
    return tuple(np.diff(np.interp(edges, np.unique(edges), part), axis=0)[0] for part in running)


def _day_edges(horizon: Horizon) -> Array:
    return horizon.clock % DAY + np.array([[0.0], [3600 * horizon.slot_hours]])


def resample(series: pd.Series, horizon: Horizon, days: Days) -> Array:
    """The series' mean in each slot: over the chosen days if folded, else from `days.start` on."""
    index = pd.DatetimeIndex(series.index)
    if index.tz is not None and horizon.zone is not None:
        index = index.tz_convert(horizon.zone)
    true, clock, values = to_seconds(index), to_seconds(index.tz_localize(None)), series.to_numpy()
    profile = clock.min() >= _PROFILE_DAY - DAY and clock.max() <= _PROFILE_DAY + DAY
    if horizon.fold or profile:
        chosen = days.hold(clock) | profile
        sums, covered = np.zeros((2, len(horizon.clock)))
        if chosen.any():
            sums, covered = _mean_day(
                clock[chosen], _lengths(true)[chosen], values[chosen], _day_edges(horizon)
            )
        missing = covered < 1e-3
    else:
        starts, first = (
            (true, instants(np.array([days.start]), horizon.zone)[0][0])
            if horizon.zone and index.tz
            else (clock, days.start)
        )
        edges = horizon.edges - horizon.edges[0] + first
        stops = starts + _lengths(true)
        sums, covered = (
            _integrals(starts, stops, weights, edges) for weights in (values, np.ones(len(values)))
        )
        missing = covered < np.diff(edges) - 1e-3
    if missing.any():
        raise InputError(
            f"it has no value for the slot at {horizon.labels()[int(np.argmax(missing))]} on the "
            f"chosen days. It runs from {describe(clock.min())} to {describe(clock.max())}: fill "
            "any gap, choose its days with series_start= and series_end=, or across a clock change "
            "give timezone="
        )
    return sums / covered


def band_prices(bands: Sequence[str], otherwise: float | None, horizon: Horizon) -> Array:
    """From bands such as '21:30-05:30=0.12'. A slot with two prices gets their mean by time."""
    minutes = np.full(1440, np.nan)
    for band in (
        part.strip()
        for text in bands
        for part in re.split(r";|, ?(?=\d\d?(?:[:.h]\d\d)? *-)", text)
        if part.strip()
    ):
        match = _BAND.fullmatch(band)
        ends = [60 * int(match[k]) + int(match[k + 1] or 0) for k in (1, 3)] if match else []
        if not match or max(ends) > 1440 or max(int(match[2] or 0), int(match[4] or 0)) > 59:
            raise InputError(
                f"the band {quoted(band)} is not valid: write it like '21:30-05:30=0.12'"
            )
        inside = (ends[0] + np.arange((ends[1] - ends[0]) % 1440 or 1440)) % 1440
        if not np.isnan(minutes[inside]).all():
            raise InputError(
                f"the band {quoted(band)} overlaps an earlier one: give each time one price"
            )
        minutes[inside] = float(match[5].replace(",", "."))
    uncovered = np.isnan(minutes)
    if uncovered.any() and otherwise is None:
        hour, minute = divmod(int(np.argmax(uncovered)), 60)
        raise InputError(
            f"no band covers {hour:02}:{minute:02}: add one, or give price= for all other times"
        )
    minutes[uncovered] = otherwise
    sums, covered = _mean_day(
        60.0 * np.arange(1440), np.full(1440, 60.0), minutes, _day_edges(horizon)
    )
    return np.round(sums / covered, 12)
