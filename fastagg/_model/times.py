"""The times of a game's slots: for labels only. pandas is loaded once a game has some."""

from typing import Any

import numpy as np

from .._errors import InputError

PERIODS = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}


def as_times(given: Any, n_slots: int, slot_hours: float) -> Any:
    """An index of true times; or of times of day, for a folded day."""
    import pandas as pd

    step = pd.Timedelta(hours=slot_hours).round("us")
    try:
        if (given if isinstance(given, pd.Index) else np.asarray(given)).dtype.kind in "fiub":
            raise TypeError("numbers are no times")
        if np.ndim(given) == 0:
            return pd.date_range(given, periods=n_slots, freq=step, name="time")
        times = given if isinstance(given, pd.TimedeltaIndex) else pd.DatetimeIndex(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"times is not a timestamp or an index of times: {error!s:.80}") from None
    if len(times) != n_slots or not (abs(times[1:] - times[:-1] - step) < step / 1000).all():
        raise InputError(
            f"times has {len(times):,} values, and the game needs {n_slots:,} that are "
            f"{slot_hours:g} h apart: across a clock change, give them a time zone"
        )
    return times.rename("time")


def slot_index(game: Any) -> Any:
    """The game's times, or else the hours from its start."""
    import pandas as pd

    hours = pd.Index(np.arange(game.n_slots) * game.slot_hours, name="hour")
    return hours if getattr(game, "times", None) is None else game.times


def name_stretch(game: Any, first: int, last: int) -> str:
    """From the start of one slot to the end of another, in local time."""
    import pandas as pd

    ends = game.times[first], game.times[last] + pd.Timedelta(hours=game.slot_hours)
    if isinstance(game.times, pd.TimedeltaIndex):
        return " to ".join(f"{pd.Timestamp(0) + end.round('s'):%H:%M}" for end in ends)
    return " to ".join(
        f"{end.round('s') if end.tz is None else end:%Y-%m-%d %H:%M}" for end in ends
    )
