"""The slots of a study, and the prices and loads that are laid on them.

`horizon.Horizon` holds the slots. A value for each slot comes from bands of time, in `bands`, or
from a file, by `profile.read_profile`. That reads a column as `steps.Steps` in `from_sheet`, nets
a meter's channels in `meter`, converts the unit and the clock in `conversions`, and averages over
each slot in `resample`.
"""
