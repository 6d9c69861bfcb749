"""The result of a calibration."""

from __future__ import annotations

from dataclasses import dataclass

from ..._model.arrays import Array
from ..._model.stored import Stored


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Stored):
    """What `calibrate` returns. `print` gives its notes too.

    Attributes
    ----------
    weight, share : float or None
        The drivers' weight, and the share of them that follows prices. Each is None where the data
        cannot tell it.
    ratio : float or None
        The share over the weight, which says how much load a price moves. It can often be told
        where neither of them can.
    weight_interval, share_interval, ratio_interval : (float, float)
        95 % intervals, which allow for errors that are correlated in time.
    error, uncontrolled_error : float
        On the days that were held out of a first fit, the root mean square of the load's error in
        kW: of that fit, and of plug-and-charge.
    describes : bool
        False if the errors follow the time of day, as when drivers set timers. The intervals then
        mean little.
    notes : tuple of str
        What the data cannot tell, and why.
    load : (T,) ndarray
        The fitted load, in kW.
    solves : int

    Examples
    --------
    >>> fleet = fa.Fleet(18, 30, energy=12, max_power=7, weight=0.002)
    >>> game = fa.Game(fleet, fa.Tariff(0.2, 0))
    >>> fa.calibrate(game, fa.uncontrolled(game).load)
    <Calibration: the weight cannot be told, the share cannot be told>
    """

    weight: float | None
    share: float | None
    ratio: float | None
    weight_interval: tuple[float, float]
    share_interval: tuple[float, float]
    ratio_interval: tuple[float, float]
    error: float
    uncontrolled_error: float
    describes: bool
    notes: tuple[str, ...]
    load: Array
    solves: int

    def _figures(self) -> str:
        said = []
        for name in "weight", "share":
            value, (low, high) = getattr(self, name), getattr(self, f"{name}_interval")
            told = (
                "cannot be told" if value is None else f"is {value:.3g} ({low:.3g} to {high:.3g})"
            )
            said.append(f"the {name} {told}")
        return ", ".join(said)

    def __repr__(self) -> str:
        return f"<Calibration: {'A POOR FIT, ' * (not self.describes)}{self._figures()}>"

    def __str__(self) -> str:
        held_out = (
            f"On days held out, the load is {self.error:,.3g} kW off, and plug-and-charge "
            f"{self.uncontrolled_error:,.3g} kW."
        )
        return " ".join([f"With 95 % intervals, {self._figures()}.", held_out, *self.notes])
