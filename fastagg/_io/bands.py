"""Time-of-use bands as one number for each slot."""

import re
from collections.abc import Sequence

import numpy as np

from .._errors import InputError
from .._model.arrays import Array
from .horizon import Horizon
from .resample import daily
from .steps import Steps
from .text import quoted

_BAND = re.compile(
    r"(\d\d?)(?:[:.h](\d\d))? *[-\u2013] *(\d\d?)(?:[:.h](\d\d))? *[=:] *([-+]?\d*[.,]?\d+)"
)


def band_prices(bands: Sequence[str], otherwise: float | None, horizon: Horizon) -> Array:
    """From bands such as '21:30-05:30=0.12'. A slot with two prices gets their mean by time."""
    minutes = np.full(1440, np.nan)
    parts = re.split(r";|, ?(?=\d\d?(?:[:.h]\d\d)? *-)", ";".join(bands))
    for band in filter(None, map(str.strip, parts)):
        match = _BAND.fullmatch(band)
        ends = [60 * int(match[k]) + int(match[k + 1] or 0) for k in (1, 3)] if match else []
        if not match or max(ends) > 1440 or max(int(match[2] or 0), int(match[4] or 0)) > 59:
            raise InputError(f"the band {quoted(band)} is not valid: write '21:30-05:30=0.12'")
        inside = (ends[0] + np.arange((ends[1] - ends[0]) % 1440 or 1440)) % 1440
        if not np.isnan(minutes[inside]).all():
            raise InputError(f"the band {quoted(band)} overlaps an earlier one: shorten either")
        minutes[inside] = float(match[5].replace(",", "."))
    if (uncovered := np.isnan(minutes)).any() and otherwise is None:
        time = "{:02}:{:02}".format(*divmod(int(np.argmax(uncovered)), 60))
        raise InputError(f"no band covers {time}: add one, or give price= for all other times")
    minutes[uncovered], starts = otherwise, 60.0 * np.arange(1440)
    sums, covered = daily(Steps(starts, np.full(1440, 60.0), starts, values=minutes), horizon)
    return np.round(sums / covered, 12)
